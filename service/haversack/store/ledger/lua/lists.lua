-- Writing to a campaign's lists.
local LOG_BYTES_PER_ENTRY = 4096

-- Lua's unpack fails near 8,000 values, and some managed servers take fewer than 4,000 arguments.
local function in_chunks(command, key, values)
  for first = 1, #values, 2000 do
    redis.call(command, key, unpack(values, first, math.min(first + 1999, #values)))
  end
end

-- Drop up to `most` of the oldest entries that are past either bound, unless an export has yet to read them.
-- Gives whether the list is within its bounds.
local function trim(key, size, most, most_entries, most_bytes)
  local function is_within()
    return size.appended == size.dropped or (size.appended - size.dropped <= most_entries and size.bytes <= most_bytes)
  end
  if is_within() or redis.call('EXISTS', FROZEN) == 1 then return is_within() end
  while most > 0 and not is_within() do
    local count = math.min(math.max(1, size.appended - size.dropped - most_entries), most)
    for _, entry in ipairs(redis.call('LPOP', key, count)) do
      size.dropped, size.bytes = size.dropped + 1, size.bytes - #entry
    end
    most = most - count
  end
  return is_within()
end

local function append_bounded(key, size, entries, most_entries, most_bytes)
  if #entries == 0 then return end
  in_chunks('RPUSH', key, entries)
  size.appended = size.appended + #entries
  for _, entry in ipairs(entries) do size.bytes = size.bytes + #entry end
  trim(key, size, #entries + 200, most_entries, most_bytes)
end

-- One step towards a log_size that was lowered.
local function trim_log()
  return trim(LOG, books.log, 1000, terms.log_size, terms.log_size * LOG_BYTES_PER_ENTRY)
end

local function append_log(entries)
  if terms.log_size == 0 then return end
  append_bounded(LOG, books.log, entries, terms.log_size, terms.log_size * LOG_BYTES_PER_ENTRY)
end

-- Have these ids time out, and later be forgotten. Call it after emitting the event that tells of them.
local function queue_due(ids)
  local due = Due{time = now, event = books.event, ids = ids}
  redis.call('ZADD', DUE, 0, struct.pack('>d', now + terms.timeout) .. cmsgpack.pack(due))
end

-- Have these ids, which await no timeout, forgotten after this long and the campaign's retention.
local function remember_for(ids, seconds)
  emit(Remembered{kind = 'remembered', time = now})
  local due = Due{time = now, event = books.event, ids = ids}
  redis.call('ZADD', REMEMBERED, 0, struct.pack('>d', now + seconds) .. cmsgpack.pack(due))
end

-- The answer to a call whose id already has this mark.
local function repeat_status(packed, receipt, digest)
  local call_mark = cmsgpack.unpack(packed)
  return call_mark.receipt == receipt and 'applied' or call_mark.digest == digest and 'duplicate' or 'conflict'
end
