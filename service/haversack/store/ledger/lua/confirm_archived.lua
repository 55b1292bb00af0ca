-- The archive has these versions of these decisions. Each that has not changed since leaves the queue, and Redis keeps
-- only what answers a repeat of its /decide. `since` tells that the archive is dropping what is older.
local done, writes = {}, {}
if #call.ids > 0 then
  local waiting = redis.call('ZMSCORE', UNARCHIVED, unpack(call.ids))
  for n, id in ipairs(call.ids) do
    if waiting[n] == call.versions[n] and not is_exporting() then done[#done + 1] = id end
  end
  books.archiver = false
end

for n, packed in ipairs(#done > 0 and redis.call('HMGET', DECISIONS, unpack(done)) or {}) do
  local record = cmsgpack.unpack(packed)
  writes[2 * n - 1], writes[2 * n] = done[n], cmsgpack.pack(Record{arm = record.arm, probability = record.probability,
    reason = record.reason, phase = record.phase, slot = record.slot, slate = record.slate, round = record.round,
    accounts = record.accounts, side = record.side, suggested = record.suggested, sticky = record.sticky,
    reward_source = record.reward_source, consumption_source = record.consumption_source, version = record.version,
    is_archived = true})
end
in_chunks('HSET', DECISIONS, writes)
in_chunks('ZREM', UNARCHIVED, done)
books.archived, books.archive_since = books.archived + #done, math.max(books.archive_since, call.since)
measure_archive_queue()
return commit(false)
