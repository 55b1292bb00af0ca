-- Time out decisions whose feedback is overdue, and forget those past their retention. Gives `Expired`.
local IDS_PER_STEP, MEMBERS_PER_READ = 1000, 20

local visited, wake = 0, math.huge

-- Visit the members of a sorted set, from `start` on, whose deadline passed `delay` seconds ago. `visit` gives false
-- if it could not finish.
local function visit_overdue(key, start, delay, visit)
  repeat
    local members = redis.call('ZRANGE', key, start, '+', 'BYLEX', 'LIMIT', 0, MEMBERS_PER_READ)
    for _, member in ipairs(members) do
      local time = struct.unpack('>d', member) + delay
      local due = time <= now and visited < IDS_PER_STEP and cmsgpack.unpack(member:sub(9))
      if not (due and visit(member, due.ids)) then
        wake = math.min(wake, time)
        return
      end
      start, visited = '(' .. member, visited + #due.ids
    end
  until #members < MEMBERS_PER_READ
end

-- A member that is too much for one step is visited again, and its closed decisions then count as no work.
local function time_out_all(member, ids)
  for _, id in ipairs(ids) do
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

local function forget_all(member, ids)
  in_chunks('HDEL', DECISIONS, ids)
  redis.call('ZREM', REMEMBERED, member)
  return true
end

visit_overdue(DUE, redis.call('HGET', FROZEN, 'timed_out') or '-', 0, time_out_all)
write_settled()

if is_exporting() then
  wake = math.min(wake, now + 1)
else
  visit_overdue(REMEMBERED, '-', terms.retention, forget_all)
end

if wake == math.huge and books.trimmed < books.checkpoint then
  -- The campaign is idle, so no later checkpoint will free the events that were kept for workers that lag.
  redis.call('LTRIM', EVENTS, books.checkpoint - books.trimmed, -1)
  books.trimmed = books.checkpoint
end
return commit(Expired{wake = wake < math.huge and wake, timeout = terms.timeout})
