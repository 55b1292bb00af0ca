-- Put an import in place, whole. KEYS are the campaign's, as many staged ones, and stage.lua's count of steps.
--   steps              how many there were
--   definition, terms  packed, to stand in place of the staged ones
--   replace            what may be lost: false for nothing, true for any campaign, or the definition of one
local call = cmsgpack.unpack(ARGV[1])
local CAMPAIGN, STEPS, count = KEYS[1], KEYS[#KEYS], (#KEYS - 1) / 2

local stored = redis.call('HGET', CAMPAIGN, 'definition')
if stored == call.definition then return 'ok' end -- this call came before
if call.replace ~= true and call.replace ~= stored then return 'exists' end
if tonumber(redis.call('GET', STEPS)) ~= call.steps then return 'incomplete' end
for n = 1, count do
  redis.call('UNLINK', KEYS[n])
  if redis.call('EXISTS', KEYS[count + n]) == 1 then
    redis.call('RENAME', KEYS[count + n], KEYS[n])
    redis.call('PERSIST', KEYS[n])
  end
end
redis.call('HSET', CAMPAIGN, 'definition', call.definition, 'terms', call.terms)
return 'ok'
