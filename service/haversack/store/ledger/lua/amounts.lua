-- Exact amounts. A double cannot hold 5e12 and 0.0000373 at once, so an amount is two integers: whole units and
-- 1e-15ths. A vector has one amount per resource, laid flat: {whole, fraction, whole, fraction, ...}.
local ONE = 1e15

local function zeros(length)
  local vector = {}
  for i = 1, length do vector[i] = 0 end
  return vector
end

-- total += sign * vector
local function add(total, vector, sign)
  for i = 1, #total, 2 do
    local whole, fraction = total[i] + sign * vector[i], total[i + 1] + sign * vector[i + 1]
    if fraction >= ONE then
      whole, fraction = whole + 1, fraction - ONE
    elseif fraction < 0 then
      whole, fraction = whole - 1, fraction + ONE
    end
    total[i], total[i + 1] = whole, fraction
  end
end

local function fits(vector, room)
  for i = 1, #room, 2 do
    if vector[i] > room[i] or (vector[i] == room[i] and vector[i + 1] > room[i + 1]) then return false end
  end
  return true
end

-- Add to a sum of doubles with no rounding, so that a huge reward which is taken back leaves the others intact. The sum
-- is kept as `parts` that share no bits, smallest first, or false while `total` says it all. Gives both anew.
local function add_exactly(total, parts, number)
  local kept, sum = {}, 0
  for _, part in ipairs(parts or {total}) do
    local rounded = number + part
    local share = rounded - number
    local lost = (number - (rounded - share)) + (part - share)
    if lost ~= 0 then kept[#kept + 1], sum = lost, sum + lost end
    number = rounded
  end
  kept[#kept + 1] = number
  return sum + number, #kept > 1 and kept
end

-- Either may be false.
local function same(a, b)
  if not (a and b) then return a == b end
  return fits(a, b) and fits(b, a)
end
