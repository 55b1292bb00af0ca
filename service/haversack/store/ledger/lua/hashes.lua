-- A hash of packed values, of which a script reads each field once and writes it once. False stands for no value.
-- `mark` tells the hash from others during an export.
local function cached_hash(key, mark)
  local hash, values, changed = {}, {}, {}

  function hash.get(field)
    if values[field] == nil then
      local packed = redis.call('HGET', key, field)
      values[field] = packed and cmsgpack.unpack(packed)
    end
    return values[field]
  end

  function hash.set(field, value)
    values[field], changed[field] = value, true
  end

  function hash.write()
    local writes = {}
    for field in pairs(changed) do
      before_changing(key, mark, field)
      if values[field] then
        writes[#writes + 1], writes[#writes + 2] = field, cmsgpack.pack(values[field])
      else
        redis.call('HDEL', key, field)
      end
    end
    in_chunks('HSET', key, writes)
    changed = {}
  end

  return hash
end

