-- Run one `command` on `key`, one of the KEYS in which an import is put together. All then last `ttl` seconds more.
-- The last key counts the steps, so that one sent twice is done once, and none is done after one that was lost.
local call, STEPS = cmsgpack.unpack(ARGV[1]), KEYS[#KEYS]
if tonumber(redis.call('GET', STEPS) or 0) == call.step then
  redis.call(call.command, call.key, unpack(ARGV, 2))
  redis.call('INCR', STEPS)
end
for _, key in ipairs(KEYS) do redis.call('EXPIRE', key, call.ttl) end
