-- The record of changes: one sorted set, whose members are "FEED NUMBER TIME ACCOUNT JSON". changes.py reads it.
-- Each feed has a bound of its own, so that a stream of new bids cannot push out a change of budget.
local FEED_BYTES = {payers = 32 * 2 ^ 20, arms = 16 * 2 ^ 20}
local MOST_DROPPED = 1000 -- for one entry, which bounds how long a very large one holds Redis up

-- An account's entries are in a feed of its own too, "@ACCOUNT", so that reading them takes no search.
local function copies(feed, rest, account_id)
  if account_id == '' then return {feed .. rest} end
  return {feed .. rest, '@' .. account_id .. rest}
end

-- Call it where the change is written, so that a script which is sent twice records it once.
local function record_change(change_entry)
  if not change_entry then return end
  local feed = change_entry.feed
  local last, bytes = unpack(redis.call('HMGET', CAMPAIGN, 'last_change', feed .. '_change_bytes'))
  -- Numbers are cursors. They follow the clock, since a count would tell an advertiser how much others changed.
  local number = string.format('%016.0f', math.max(math.floor(now * 1e6), tonumber(last or 0) + 1))
  local rest = ' ' .. number .. string.format(' %.3f ', now) .. change_entry.account .. ' ' .. change_entry.json
  for _, member in ipairs(copies(feed, rest, change_entry.account)) do redis.call('ZADD', CHANGES, 0, member) end
  bytes = tonumber(bytes or 0) + #rest
  for _ = 1, MOST_DROPPED do
    if bytes <= FEED_BYTES[feed] or is_exporting() then break end
    local oldest = redis.call('ZRANGE', CHANGES, '[' .. feed .. ' ', '+', 'BYLEX', 'LIMIT', 0, 1)[1]:sub(#feed + 1)
    redis.call('ZREM', CHANGES, unpack(copies(feed, oldest, oldest:match('^ %d+ %S+ (%S*) '))))
    bytes = bytes - #oldest
  end
  redis.call('HSET', CAMPAIGN, 'last_change', number, feed .. '_change_bytes', bytes)
end
