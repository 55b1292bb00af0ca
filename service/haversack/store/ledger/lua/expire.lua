-- Time out decisions whose feedback is overdue, forget those past their retention, and the counters and
-- sessions that have lapsed. Gives `Expired`.
local IDS_PER_STEP, MEMBERS_PER_READ, LONGEST_POSTPONEMENT_S = 1000, 20, 300

local visited, wake = 0, math.huge

-- Visit members of a sorted set, from `start` towards `stop`, for as long as the time that `due_at` gives for each has
-- come. It is given the member's deadline and its `Due`. `visit` gives false if it could not finish.
local function visit_overdue(key, start, stop, due_at, visit)
  local order = stop == '+' and {} or {'REV'}
  repeat
    local members = redis.call('ZRANGE', key, start, stop, 'BYLEX', 'LIMIT', 0, MEMBERS_PER_READ, unpack(order))
    for _, member in ipairs(members) do
      local due = cmsgpack.unpack(member:sub(9))
      local time = due_at(struct.unpack('>d', member), due)
      if time > now or visited >= IDS_PER_STEP or not visit(member, due) then
        wake = math.min(wake, time)
        return
      end
      start, visited = '(' .. member, visited + #due.ids
    end
  until #members < MEMBERS_PER_READ
end

-- Decisions that are dated in the future count their time from when the clock went back.
local function visit_misdated(key, delay, visit)
  if books.stepped_back_at == 0 then return end
  visit_overdue(key, '+', '-', function(deadline, due)
    return due.time > now + STEP_BACK_S and books.stepped_back_at + deadline - due.time + delay or math.huge
  end, visit)
end

-- A member that is too much for one step is visited again, and its closed decisions then count as no work.
local function time_out_all(member, due)
  for _, id in ipairs(due.ids) do
    if work > WORK_LIMIT then return false end
    local work_before, record = work, record_of(id)
    if record and is_open(record) then time_out(id, record) else work = work_before end
  end
  if is_exporting() then
    redis.call('HSET', FROZEN, 'timed_out', '(' .. member) -- it is moved by the first visit after the export
  else
    redis.call('ZREM', DUE, member)
    redis.call('ZADD', REMEMBERED, 0, member)
  end
  return true
end

-- Those that wait for the archive are looked at again later: the longer it has been behind, the later.
local function forget_all(member, due)
  local forgotten, waiting = {}, {}
  for _, id in ipairs(due.ids) do
    table.insert(books.unarchived > 0 and redis.call('ZSCORE', UNARCHIVED, id) and waiting or forgotten, id)
  end
  in_chunks('HDEL', DECISIONS, forgotten)
  redis.call('ZREM', REMEMBERED, member)
  if #forgotten > 0 then books.forgotten_event = math.max(books.forgotten_event, due.event) end
  if not is_archiving then books.archive_since = math.max(books.archive_since, math.min(due.time, now)) end
  if #waiting > 0 then
    local again = now + math.max(1, math.min(now - books.unarchived_at, LONGEST_POSTPONEMENT_S))
    local rest = Due{time = now, event = due.event, ids = waiting}
    redis.call('ZADD', REMEMBERED, 0, struct.pack('>d', again - terms.retention) .. cmsgpack.pack(rest))
    wake = math.min(wake, again)
  end
  return true
end

visit_overdue(DUE, redis.call('HGET', FROZEN, 'timed_out') or '-', '+', function(deadline) return deadline end, time_out_all)
if not is_exporting() then visit_misdated(DUE, 0, time_out_all) end
write_settled()
measure_archive_queue() -- which an import does not count

-- Late feedback mends a timeout, but nothing mends forgetting. So that waits while the clock is in doubt.
if is_exporting() or now > (call.latest or now) then
  wake = math.min(wake, now + 1)
else
  visit_overdue(REMEMBERED, '-', '+', function(deadline)
    return math.max(deadline + terms.retention, books.forget_after)
  end, forget_all)
  visit_misdated(REMEMBERED, terms.retention, forget_all)
  if not trim_log() then wake = now end
end

if wake > now + terms.timeout + terms.retention and books.trimmed < books.checkpoint then
  -- The campaign is idle, so no later checkpoint will free the events that were kept for workers that lag.
  redis.call('LTRIM', EVENTS, books.checkpoint - books.trimmed, -1)
  books.trimmed = books.checkpoint
end

if not is_exporting() and now <= (call.latest or now) then
  local lapsed, next_lapse = forget_lapsed(IDS_PER_STEP)
  visited, wake = visited + lapsed, math.min(wake, next_lapse)
end
return commit(Expired{wake = wake < math.huge and wake, timeout = terms.timeout, visited = visited})
