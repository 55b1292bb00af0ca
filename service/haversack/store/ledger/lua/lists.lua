-- Writing to a campaign's lists.
local LOG_BYTES_PER_ENTRY = 4096

-- Lua's unpack fails near 8,000 values, and some managed servers take fewer than 4,000 arguments.
local function in_chunks(command, key, values)
  for first = 1, #values, 2000 do
    redis.call(command, key, unpack(values, first, math.min(first + 1999, #values)))
  end
end

-- Drops the oldest entries past either bound, a few more than it adds, unless an export has yet to read them.
local function append_bounded(key, size, entries, most_entries, most_bytes)
  if #entries == 0 then return end
  in_chunks('RPUSH', key, entries)
  size.appended = size.appended + #entries
  for _, entry in ipairs(entries) do size.bytes = size.bytes + #entry end
  local most_dropped = math.min(size.dropped + #entries + 200, size.appended)
  local function is_over() return size.appended - size.dropped > most_entries or size.bytes > most_bytes end
  if not is_over() or redis.call('EXISTS', FROZEN) == 1 then return end
  while is_over() and size.dropped < most_dropped do
    local count = math.min(math.max(1, size.appended - size.dropped - most_entries), most_dropped - size.dropped)
    for _, entry in ipairs(redis.call('LPOP', key, count)) do
      size.dropped, size.bytes = size.dropped + 1, size.bytes - #entry
    end
  end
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
