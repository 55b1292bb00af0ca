-- Create, change or delete accounts: all of them, or none.
local function alike(a, b)
  return cmsgpack.pack(a) == cmsgpack.pack(b)
end

local function create(account_terms)
  local tallies = {}
  for period, tally in ipairs(books.tallies) do
    tallies[period] = Tally{since = terms.first_days[period], spent = zeros(#tally.spent), held = zeros(#tally.spent), round = 0}
  end
  books.accounts = books.accounts + 1
  return Account{terms = account_terms, tallies = tallies, born = books.plays, start = books.round, plays = 0,
    reward = 0, memory = {}, memory_round = books.round, memory_time = now, reward_parts = false, pending = 0}
end

local function change(account, edit)
  account.terms, account.start = edit.after, edit.new_start or account.start
  account.memory_round, account.memory_time = books.round, now
  return account
end

local wanted, added = {}, 0
for _, edit in ipairs(call.edits) do
  local account = account_of(edit.id)
  if not account and edit.before then return reply(Edited{status = 'unknown', id = edit.id}) end
  if not (account and alike(account.terms, edit.after)) then
    if account and not alike(account.terms, edit.before) then return reply(Edited{status = 'differs', id = edit.id}) end
    wanted[#wanted + 1], added = edit, added + (account and 0 or 1)
  end
end
if books.accounts + added > MAX_ACCOUNTS then return reply(Edited{status = 'full'}) end

for _, edit in ipairs(wanted) do
  if edit.after then
    accounts[edit.id] = edit.before and change(accounts[edit.id], edit) or create(edit.after)
  else
    accounts[edit.id], books.accounts = false, books.accounts - 1
    retire_statement(edit.id)
  end
  touch(edit.id)
  record_change(edit.entry)
end
write_statements()
write_accounts()
if #wanted > 0 then books.accounts_changed = books.event end
return commit(Edited{status = #wanted > 0 and 'done' or 'same'})
