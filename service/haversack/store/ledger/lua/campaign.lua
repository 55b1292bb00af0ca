-- The start and end of every script on one campaign. calls.py has the calls, and records.py what is stored.
-- A script that fails midway is not rolled back, so each works on copies and writes last.
local HISTORY_POINTS, EVENTS_PER_REPLY, BYTES_PER_REPLY = 200, 200, 2 ^ 20

local call = cmsgpack.unpack(ARGV[1])
local format, old_format, terms, books = unpack(redis.call('HMGET', CAMPAIGN, 'format', 'old_format', 'terms', 'books'))
if not format then return {'missing'} end
if format ~= FORMAT or old_format then return {'format', old_format or format} end
terms, books = cmsgpack.unpack(terms), cmsgpack.unpack(books)
if call.revision and call.revision ~= terms.revision then return {'changed'} end

local now = call.now
if not now then
  local seconds, microseconds = unpack(redis.call('TIME'))
  now = seconds + microseconds / 1e6
end

-- Redis's clock can be wrong for a while. expire.lua allows for what was decided by a clock that has since moved.
local STEP_BACK_S = 1
if now < books.now - STEP_BACK_S then
  books.stepped_back_at, books.stepped_back_from, books.forget_after = now, books.now, 0
  books.history_at = math.min(books.history_at, now)
elseif books.stepped_back_from and now >= books.stepped_back_from then
  -- If the clock was behind and has leapt, what was decided meanwhile looks older than it is.
  books.stepped_back_from, books.forget_after = false, now + math.min(now - books.now, terms.timeout + terms.retention)
end
books.now = now

local emitted = {} -- by number
local function emit(event)
  local packed = cmsgpack.pack(event)
  redis.call('RPUSH', EVENTS, packed)
  books.event, books.backlog = books.event + 1, books.backlog + #packed
  emitted[books.event] = packed
end

-- Add a point to the history. Once that is full, each new point pushes out an old one: a pass from the oldest removes
-- every second point, and each pass doubles the time between new ones.
local function note_history()
  if now < books.history_at + books.history_step then return end
  books.history_at = now
  local tally = books.tallies[Period.TOTAL + 1]
  local point = PastBooks{time = now, round = books.round, reward = books.reward, spent = tally.spent, held = tally.held,
    outlook = call.outlook}
  if redis.call('RPUSH', HISTORY, cmsgpack.pack(point)) <= HISTORY_POINTS then return end
  if books.history_thinned == 0 then books.history_step = books.history_step * 2 end
  redis.call('LSET', HISTORY, books.history_thinned + 1, '')
  redis.call('LREM', HISTORY, 1, '')
  books.history_thinned = (books.history_thinned + 1) % (HISTORY_POINTS / 2)
end

local function reply(result, packed_books)
  local events, bytes = {}, 0
  if call.cursor and call.cursor >= books.trimmed then
    -- Bounded in bytes too: one event can be megabytes, and a reply that takes too long is never read.
    for number = call.cursor + 1, math.min(books.event, call.cursor + EVENTS_PER_REPLY) do
      local event = emitted[number] or redis.call('LINDEX', EVENTS, number - books.event - 1)
      if not event or bytes >= BYTES_PER_REPLY then break end
      events[#events + 1], bytes = event, bytes + #event
    end
  end
  return {'ok', packed_books or cmsgpack.pack(books), events, cmsgpack.pack(result)}
end

-- This writes even for a repeat, so that a WAIT after it covers the first attempt's writes too.
local function commit(result)
  if call.outlook then
    note_history()
    redis.call('HSET', CAMPAIGN, 'outlook', call.outlook)
  end
  local packed = cmsgpack.pack(books)
  redis.call('HSET', CAMPAIGN, 'books', packed)
  return reply(result, packed)
end
