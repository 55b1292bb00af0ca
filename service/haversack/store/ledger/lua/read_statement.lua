-- Gives one payer's `StoredStatement`, or false if there is neither that nor such an account. See statements.lua.
-- `seal` is the last day that the caller is about to show as closed.
local payer = call.payer
local head, before = unpack(redis.call('HMGET', STATEMENTS, payer, payer .. ' before'))
if not (head or before or payer == '' or redis.call('HEXISTS', ACCOUNTS, payer) == 1) then return reply(false) end

local pages = {}
if head then
  local statement_head = cmsgpack.unpack(head)
  local last = math.floor(statement_head.filed / PAGE_ROWS)
  for page = math.max(last - PAGES_KEPT, 0), last do
    pages[#pages + 1] = redis.call('HGET', STATEMENTS, payer .. ' ' .. page) or nil
  end
end
local result = StoredStatement{head = head, pages = table.concat(pages), before = before}
if not call.seal then return reply(result) end
books.sealed_day = math.max(books.sealed_day, call.seal)
return commit(result)
