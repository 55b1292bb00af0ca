-- The archive has these versions of these decisions. Each that has not changed since leaves the queue, and Redis keeps
-- only what answers a repeat of its /decide. `since` tells that the archive is dropping what is older.
local MERGED_S = 5
local done, is_done, writes, deadlines = {}, {}, {}, {}
if #call.ids > 0 then
  local waiting = redis.call('ZMSCORE', UNARCHIVED, unpack(call.ids))
  for n, id in ipairs(call.ids) do
    if waiting[n] == call.versions[n] and not is_exporting() then done[#done + 1], is_done[id] = id, true end
  end
  books.archiver = false
end

for n, packed in ipairs(#done > 0 and redis.call('HMGET', DECISIONS, unpack(done)) or {}) do
  local record = cmsgpack.unpack(packed)
  deadlines[record.time + record.timeout] = true
  writes[2 * n - 1], writes[2 * n] = done[n], cmsgpack.pack(Record{arm = record.arm, probability = record.probability,
    reason = record.reason, phase = record.phase, slot = record.slot, slate = record.slate, round = record.round,
    accounts = record.accounts, side = record.side, suggested = record.suggested, sticky = record.sticky,
    reward_source = record.reward_source, consumption_source = record.consumption_source, version = record.version,
    is_archived = true})
end

-- A call's member of DUE takes more memory than a stub. Calls that have nothing left to time out share a member of
-- REMEMBERED instead, with those whose deadlines are near.
local merged, finished = {}, {}
for deadline in pairs(deadlines) do
  local prefix = struct.pack('>d', deadline)
  for _, member in ipairs(redis.call('ZRANGE', DUE, '[' .. prefix, '(' .. prefix .. '\255', 'BYLEX', 'LIMIT', 0, 1000)) do
    local due, is_finished = cmsgpack.unpack(member:sub(9)), true
    for _, id in ipairs(due.ids) do is_finished = is_finished and is_done[id] end
    if is_finished then
      local near = math.floor(deadline / MERGED_S)
      local group = merged[near] or {deadline = deadline, time = due.time, event = 0, ids = {}}
      group.deadline, group.time = math.max(group.deadline, deadline), math.max(group.time, due.time)
      group.event = math.max(group.event, due.event)
      for _, id in ipairs(due.ids) do table.insert(group.ids, id) end
      merged[near], finished[#finished + 1] = group, member
    end
  end
end
in_chunks('ZREM', DUE, finished)
for _, group in pairs(merged) do
  local due = Due{time = group.time, event = group.event, ids = group.ids}
  redis.call('ZADD', REMEMBERED, 0, struct.pack('>d', group.deadline) .. cmsgpack.pack(due))
end

in_chunks('HSET', DECISIONS, writes)
in_chunks('ZREM', UNARCHIVED, done)
books.archived, books.archive_since = books.archived + #done, math.max(books.archive_since, call.since)
measure_archive_queue()
return commit(false)
