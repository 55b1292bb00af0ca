-- Fix the moment of an export, which ends any earlier one of this campaign. See export.lua.
-- Gives the campaign's hash laid flat, the history, whose points are thinned in place, and the length of each other list
-- and of each hash that is scanned.
redis.call('UNLINK', FROZEN)
redis.call('HSET', FROZEN, '', call.token)
redis.call('EXPIRE', FROZEN, call.ttl)
local lengths, counts = {}, {}
for _, key in ipairs({EVENTS, SAMPLE, LOG, TRACES}) do lengths[#lengths + 1] = redis.call('LLEN', key) end
for _, key in ipairs({ACCOUNTS, ARMS, ARM_TOTALS, AUDIENCE, STATEMENTS}) do counts[#counts + 1] = redis.call('HLEN', key) end
return {'ok', redis.call('HGETALL', CAMPAIGN), redis.call('LRANGE', HISTORY, 0, -1), lengths, counts}
