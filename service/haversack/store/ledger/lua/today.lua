-- The campaign's local day. Lua knows no time zones, so once a day the caller is asked to work it out and call again.
local today = call.dated or books.today
if not today or now < today.start or now >= today.stop then
  return {'undated', string.format('%.17g', now), terms.timezone}
end
books.today = today
