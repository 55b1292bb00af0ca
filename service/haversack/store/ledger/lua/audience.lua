-- Users' frequency counters, and sessions. A field of the hash is 'u' or 's', and then a hash of the caller's id.
local audience, newcomers = cached_hash(AUDIENCE, 'u'), {}

local function is_session(field)
  return field:sub(1, 1) == 's'
end

local function lapses_at(field, value)
  local session, user, latest = value, value, 0
  if is_session(field) then return session.time + terms.session_timeout end
  for _, play_count in pairs(user.counts) do latest = math.max(latest, play_count.closes_at) end
  return latest
end

-- LAPSES hears of a field only when it is new. Expiry puts off those that have been used since.
local function store_visitor(field, value)
  if not audience.get(field) then newcomers[#newcomers + 1] = field end
  audience.set(field, value)
end

local function write_audience()
  audience.write()
  local entries = {}
  for n, field in ipairs(newcomers) do entries[2 * n - 1], entries[2 * n] = lapses_at(field, audience.get(field)), field end
  in_chunks('ZADD', LAPSES, entries)
end

-- False if there is none, or it has ended.
local function session_of(field)
  local session = audience.get(field)
  return session and now < lapses_at(field, session) and session
end

-- Without the counters whose windows have closed.
local function user_of(field)
  local user = audience.get(field) or User{changes = 0, counts = {}}
  for name, play_count in pairs(user.counts) do
    if now >= play_count.closes_at then user.counts[name] = nil end
  end
  return user
end

-- The caps on a play of this arm for these accounts, by the names of their counters.
local function caps_on(arm, account_ids)
  local caps = {}
  for _, play_limit in ipairs(terms.play_limits) do caps[play_limit.prefix .. arm] = play_limit end
  for _, id in ipairs(account_ids or {}) do
    local account = account_of(id)
    local account_terms = account.terms
    for _, play_limit in ipairs(account_terms.play_limits) do caps[play_limit.prefix .. id] = play_limit end
  end
  return caps
end

-- Gives the names of the counters that the play went into, or false if it has no cap.
local function count_play(field, user, caps)
  local names = {}
  for name, play_limit in pairs(caps) do
    local play_count = user.counts[name] or PlayCount{closes_at = now + play_limit.window_s, plays = 0, serial = books.plays}
    play_count.plays = play_count.plays + 1
    if play_count.plays == play_limit.plays then user.changes = user.changes + 1 end
    names[#names + 1], user.counts[name] = name, play_count
  end
  if #names > 0 then store_visitor(field, user) end
  return #names > 0 and names
end

-- A window that opened after the cancelled play never counted it.
local function uncount_play(record)
  if not (record.user and audience.get(record.user)) then return end
  local user = user_of(record.user)
  for _, name in ipairs(record.counters) do
    local play_count = user.counts[name]
    if play_count and play_count.serial <= record.serial then
      play_count.plays, user.changes = play_count.plays - 1, user.changes + 1
      if play_count.plays == 0 then user.counts[name] = nil end
    end
  end
  audience.set(record.user, next(user.counts) and user or false)
end

-- Forget up to `most` of those that have lapsed. Gives how many were looked at, and when the next is due.
local function forget_lapsed(most)
  local fields = redis.call('ZRANGE', LAPSES, '-inf', now, 'BYSCORE', 'LIMIT', 0, most)
  for _, field in ipairs(fields) do
    local value = audience.get(field)
    if value and now < lapses_at(field, value) then
      redis.call('ZADD', LAPSES, lapses_at(field, value), field)
    else
      redis.call('HDEL', AUDIENCE, field)
      redis.call('ZREM', LAPSES, field)
    end
  end
  return #fields, tonumber(redis.call('ZRANGE', LAPSES, 0, 0, 'WITHSCORES')[2]) or math.huge
end

