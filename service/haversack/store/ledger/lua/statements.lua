-- Each payer's statement: a row for each day on which it was active. The campaign's own payer id is ''.
-- The hash has three kinds of field. Only the first is touched by most calls, so a long history costs them nothing.
--   PAYER         a `StatementHead`, with the rows that may still change
--   PAYER PAGE    closed rows, packed one after the other
--   PAYER before  one row, the sum of what is older than the pages
local statement_heads, has_new_row = {}, {}

local function set_statement_field(field, packed)
  before_changing(STATEMENTS, 's', field)
  if packed then redis.call('HSET', STATEMENTS, field, packed) else redis.call('HDEL', STATEMENTS, field) end
end

-- The row that takes what happens now. That is today's, unless the clock has gone back to a day that was shown as closed.
local function booking_day()
  local today = books.today
  return math.max(today.day, books.sealed_day + 1)
end

local function is_day_open(day)
  return day >= booking_day() or books.open_holds[tostring(day)] ~= nil
end

local function count_holds(day, change)
  local key = tostring(day)
  local count = (books.open_holds[key] or 0) + change
  books.open_holds[key] = count > 0 and count or nil
end

local function empty_row(day)
  local tally = books.tallies[Period.TOTAL + 1]
  local length = #tally.spent
  return DayRow{day = day, plays = 0, reward = 0, spent = zeros(length), assumed = zeros(length), adjustments = zeros(length)}
end

local function head_of(payer)
  if not statement_heads[payer] then
    local packed = redis.call('HGET', STATEMENTS, payer)
    statement_heads[payer] = packed and cmsgpack.unpack(packed) or StatementHead{rows = {}, filed = 0, deleted_at = 0}
  end
  return statement_heads[payer]
end

-- The row is written with the others, by `write_statements`.
local function row_of(payer, day)
  local statement_head = head_of(payer)
  for _, day_row in ipairs(statement_head.rows) do
    if day_row.day == day then return day_row end
  end
  local row = empty_row(day)
  table.insert(statement_head.rows, row)
  has_new_row[payer] = true
  return row
end

local function count_plays(payer, day, count)
  local day_row = row_of(payer, day)
  day_row.plays = day_row.plays + count
end

local function add_to_before(payer, page)
  local field = payer .. ' before'
  local before, rows = unpack(redis.call('HMGET', STATEMENTS, field, payer .. ' ' .. page))
  local day_row = before and cmsgpack.unpack(before) or empty_row(0)
  local day, plays, reward = day_row.day, day_row.plays, day_row.reward
  local spent, assumed, adjustments = day_row.spent, day_row.assumed, day_row.adjustments
  for _, day_row in ipairs({cmsgpack.unpack(rows)}) do
    day, plays, reward = math.max(day, day_row.day), plays + day_row.plays, reward + day_row.reward
    add(spent, day_row.spent, 1)
    add(assumed, day_row.assumed, 1)
    add(adjustments, day_row.adjustments, 1)
  end
  set_statement_field(field, cmsgpack.pack(
    DayRow{day = day, plays = plays, reward = reward, spent = spent, assumed = assumed, adjustments = adjustments}))
  set_statement_field(payer .. ' ' .. page, false)
end

local function file_closed_rows(payer, statement_head)
  local open_rows = {}
  for _, day_row in ipairs(statement_head.rows) do
    if is_day_open(day_row.day) then
      open_rows[#open_rows + 1] = day_row
    else
      local page = floor(statement_head.filed / PAGE_ROWS)
      if statement_head.filed % PAGE_ROWS == 0 and page >= PAGES_KEPT then add_to_before(payer, page - PAGES_KEPT) end
      local field = payer .. ' ' .. page
      set_statement_field(field, (redis.call('HGET', STATEMENTS, field) or '') .. cmsgpack.pack(day_row))
      statement_head.filed = statement_head.filed + 1
    end
  end
  statement_head.rows = open_rows
end

local function write_statements()
  local writes = {}
  for payer, statement_head in pairs(statement_heads) do
    if has_new_row[payer] then file_closed_rows(payer, statement_head) end
    before_changing(STATEMENTS, 's', payer)
    writes[#writes + 1], writes[#writes + 2] = payer, cmsgpack.pack(statement_head)
  end
  in_chunks('HSET', STATEMENTS, writes)
end

-- A deleted account's statement stays for as many days as the pages hold. Each deletion checks some fields at random
-- for such a statement whose time is up, which keeps their share of the hash small.
local function retire_statement(payer)
  for _, field in ipairs(redis.call('HRANDFIELD', STATEMENTS, 100)) do
    if field ~= '' and field ~= payer and not field:find(' ') and not account_of(field) then
      local statement_head = cmsgpack.unpack(redis.call('HGET', STATEMENTS, field))
      if now > statement_head.deleted_at + PAGES_KEPT * PAGE_ROWS * 86400 then
        local last = floor(statement_head.filed / PAGE_ROWS)
        for page = math.max(last - PAGES_KEPT, 0), last do set_statement_field(field .. ' ' .. page, false) end
        set_statement_field(field .. ' before', false)
        set_statement_field(field, false)
      end
    end
  end
  local statement_head = head_of(payer)
  statement_head.deleted_at = now
end
