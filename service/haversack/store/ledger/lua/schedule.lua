-- Which campaigns need a visit from expiry, and when. These keys live in another hash slot than the campaigns, so a
-- worker announces itself before it takes holds: it leases the campaign, and while the lease runs, visits go on.
-- ARGV: the operation, the time in Unix seconds (empty for Redis's clock), and the operation's own arguments.
local WAKES, LEASES, CAMPAIGNS = unpack(KEYS)
local time = redis.call('TIME')
local operation, now = ARGV[1], tonumber(ARGV[2]) or time[1] + time[2] / 1e6

-- No visit is set further ahead than this, so any that is was set by a clock that has since gone back, and is due.
local LONGEST_WAIT = 300

local function seconds(number) return string.format('%.6f', number) end

if operation == 'lease' then
  local campaign, timeout, length = ARGV[3], ARGV[4], ARGV[5]
  redis.call('ZADD', LEASES, 'GT', seconds(now + length), campaign)
  redis.call('ZADD', WAKES, 'LT', seconds(now + math.min(timeout, LONGEST_WAIT)), campaign)
elseif operation == 'claim' then
  -- Putting the visit off keeps other workers away, and lets one take over if this one dies.
  local most, patience = ARGV[3], ARGV[4]
  local campaigns = redis.call('ZRANGE', WAKES, '-inf', seconds(now), 'BYSCORE', 'LIMIT', 0, most)
  local misdated = redis.call('ZRANGE', WAKES, seconds(now + LONGEST_WAIT + 1), '+inf', 'BYSCORE', 'LIMIT', 0, most - #campaigns)
  for _, campaign in ipairs(misdated) do campaigns[#campaigns + 1] = campaign end
  for _, campaign in ipairs(campaigns) do redis.call('ZADD', WAKES, seconds(now + patience), campaign) end
  return {seconds(now), campaigns}
elseif operation == 'sweep' then
  -- Have the next campaigns of the list visited at `now` at the latest. Gives the last, or false at the end.
  local after, most = ARGV[3], ARGV[4]
  local campaigns = redis.call('ZRANGE', CAMPAIGNS, '(' .. after, '+', 'BYLEX', 'LIMIT', 0, most)
  for _, campaign in ipairs(campaigns) do redis.call('ZADD', WAKES, 'LT', seconds(now), campaign) end
  return campaigns[#campaigns] or false
else
  -- 'release': `now` is when the visit began. Whatever was decided after that is due no sooner than a timeout later.
  local campaign, wake, timeout = ARGV[3], tonumber(ARGV[4]), tonumber(ARGV[5])
  local leased_until = tonumber(redis.call('ZSCORE', LEASES, campaign)) or 0
  if leased_until > now + LONGEST_WAIT then redis.call('ZADD', LEASES, seconds(now + LONGEST_WAIT), campaign) end
  if leased_until >= now then
    wake = math.min(wake or math.huge, now + timeout)
  else
    redis.call('ZREM', LEASES, campaign)
  end
  if wake then
    redis.call('ZADD', WAKES, seconds(math.min(wake, now + LONGEST_WAIT)), campaign)
  else
    redis.call('ZREM', WAKES, campaign)
  end
end
