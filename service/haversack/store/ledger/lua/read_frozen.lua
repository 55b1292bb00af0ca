-- A page of about `bytes` from the export named `token`, which then lasts `ttl` seconds more. See export.lua.
-- Gives the page, the decisions that it names, and where the next page starts, or false after the last.
-- Gives false instead if the export was ended. Hashes are laid flat.
local SOURCE, DECISIONS, FROZEN = unpack(KEYS)
local call = cmsgpack.unpack(ARGV[1])
if redis.call('HGET', FROZEN, '') ~= call.token then return false end
redis.call('EXPIRE', FROZEN, call.ttl)

local STEP = 20
local page, decisions, bytes, start = {}, {}, 0, call.start

if call.kind == 'hash' then -- whose frozen fields begin with the mark `stop`
  local cursor, fields = unpack(redis.call('HSCAN', SOURCE, start, 'COUNT', 300, 'MATCH', SOURCE == FROZEN and call.stop .. '*' or '*'))
  for n = 1, #fields, 2 do
    if SOURCE == FROZEN then fields[n] = string.sub(fields[n], 2) end
    fields[n + 1] = redis.call('HGET', FROZEN, call.stop .. fields[n]) or fields[n + 1]
  end
  return {fields, decisions, cursor ~= '0' and cursor}
end

if call.kind == 'changes' then -- of which the export has those up to the number `stop`
  local members = redis.call('ZRANGE', SOURCE, start, '+', 'BYLEX', 'LIMIT', 0, 10 * STEP)
  for _, member in ipairs(members) do
    if bytes >= call.bytes then break end
    local head, number = member:match('^(%S+ (%d+))')
    start, bytes = '[' .. head .. '!', bytes + #member
    if tonumber(number) <= call.stop then page[#page + 1] = member end
  end
  return {page, decisions, #members > 0 and start}
end

if call.kind == 'list' then -- of which the export has the entries before `stop`
  while start < call.stop and bytes < call.bytes do
    local entries = redis.call('LRANGE', SOURCE, start, math.min(start + STEP, call.stop) - 1)
    if #entries == 0 then return false end
    for _, entry in ipairs(entries) do
      if bytes < call.bytes then page[#page + 1], bytes, start = entry, bytes + #entry, start + 1 end
    end
  end
  return {page, decisions, start < call.stop and start}
end

repeat -- a sorted set, of which the export has the members up to the event `stop`
  local members = redis.call('ZRANGE', SOURCE, start, '+', 'BYLEX', 'LIMIT', 0, STEP)
  for _, member in ipairs(members) do
    if bytes >= call.bytes then return {page, decisions, start} end
    local due = cmsgpack.unpack(member:sub(9))
    start, bytes = '(' .. member, bytes + #member
    if due.event <= call.stop then
      page[#page + 1] = member
      for _, id in ipairs(due.ids) do
        local record = redis.call('HGET', FROZEN, 'd' .. id) or redis.call('HGET', DECISIONS, id)
        decisions[#decisions + 1], decisions[#decisions + 2], bytes = id, record, bytes + #record
      end
    end
  end
until #members < STEP
return {page, decisions, false}
