-- Write a new campaign's hash from the fields in ARGV, unless it exists. Gives the stored definition.
local CAMPAIGN = KEYS[1]
if redis.call('EXISTS', CAMPAIGN) == 0 then
  redis.call('HSET', CAMPAIGN, unpack(ARGV))
else
  -- A write, so that a WAIT after it covers an earlier attempt's.
  redis.call('HSET', CAMPAIGN, 'format', redis.call('HGET', CAMPAIGN, 'format'))
end
return redis.call('HGET', CAMPAIGN, 'definition')
