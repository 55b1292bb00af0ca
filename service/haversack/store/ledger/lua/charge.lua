-- Book spend that had no decision, or raise accounts' renewing budgets, once per id. Gives `Charged`.
-- No UTF-8 text starts with byte 254, so the id cannot meet a decision's.
local id = '\254' .. call.id
local known = redis.call('HGET', DECISIONS, id)
if known then return (call.dry_run and reply or commit)(Charged{status = repeat_status(known, call.receipt, call.digest)}) end

begin_day(today)
local all_tallies = {books.tallies}
for _, account_id in ipairs(call.accounts) do
  local account = account_of(account_id)
  if not account then return reply(Charged{status = 'unknown', account = account_id}) end
  local account_terms = account.terms
  renew(account_terms.limits, account.tallies, today.firsts)
  all_tallies[#all_tallies + 1] = account.tallies
  touch(account_id)
end
local day, round = today.day, books.round + 1 -- as for a decision made now

local function stays_in_range(tally)
  for i = 1, #call.amounts, 2 do
    local spent = tally.spent[i] + call.amounts[i]
    if spent < -MAX_TOTAL or spent + tally.held[i] > MAX_TOTAL then return false end
  end
  return true
end

local function charge()
  for _, tallies in ipairs(all_tallies) do
    if not stays_in_range(tallies[Period.TOTAL + 1]) then return 'out_of_range' end
  end
  for _, tallies in ipairs(all_tallies) do book(tallies, day, round, call.amounts, false) end
  for _, payer in ipairs({'', unpack(call.accounts)}) do
    local day_row = row_of(payer, booking_day())
    add(day_row.adjustments, call.amounts, 1)
  end
  return 'applied'
end

-- A credit is kept with the period's tally, so it ends with the period.
local function credit()
  local status = 'no_budget'
  for _, account_id in ipairs(call.accounts) do
    local account = accounts[account_id]
    local account_terms = account.terms
    for _, limit in ipairs(account_terms.limits) do
      local i, amounts = 2 * limit.resource + 1, zeros(#call.amounts)
      amounts[i], amounts[i + 1] = call.amounts[i], call.amounts[i + 1]
      if limit.period ~= Period.TOTAL and amounts[i] + amounts[i + 1] > 0 then
        local tally = tally_of(account.tallies[limit.period + 1], day, round)
        tally.credit, status = tally.credit or zeros(#amounts), 'applied'
        add(tally.credit, amounts, 1)
        if limit.whole + tally.credit[i] > MAX_TOTAL then return 'out_of_range' end
      end
    end
  end
  return status
end

local status = call.is_credit and credit() or charge()
if status ~= 'applied' then return reply(Charged{status = status}) end
if call.dry_run then
  local foreseen = {}
  for n, account_id in ipairs(call.accounts) do foreseen[n] = cmsgpack.pack(accounts[account_id]) end
  return reply(Charged{status = status, foreseen = foreseen})
end

write_accounts()
if #call.accounts > 0 and call.is_credit then books.accounts_changed = books.event end
write_statements()
for _, entry in ipairs(call.entries) do record_change(entry) end
redis.call('HSET', DECISIONS, id, cmsgpack.pack(CallMark{receipt = call.receipt, digest = call.digest}))
remember_for({id}, call.remember_s)
return commit(Charged{status = 'applied'})
