-- An export reads the campaign as it was at one moment, a page at a time, with no copy. So while one is under way,
-- lists and sorted sets lose nothing, and a field of a hash is put aside before it first changes. See freeze.lua.
local exporting
local function is_exporting()
  if exporting == nil then exporting = redis.call('EXISTS', FROZEN) == 1 end
  return exporting
end

-- `mark` tells the hashes apart. An empty value stands for a field that did not exist.
local function before_changing(key, mark, field)
  if is_exporting() then redis.call('HSETNX', FROZEN, mark .. field, redis.call('HGET', key, field) or '') end
end
