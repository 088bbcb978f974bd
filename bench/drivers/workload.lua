-- Calls, tables, strings, closures, errors and coroutines. The argument is a scale.
local scale = tonumber(arg[1] or 200)

local seed = 1
local function random(limit)
  seed = seed * 48271 % 2147483647
  return seed % limit + 1
end

local function tree(depth)
  return depth == 0 and {} or { tree(depth - 1), tree(depth - 1) }
end
local function size(node)
  return node[1] and 1 + size(node[1]) + size(node[2]) or 1
end
local nodes = 0
for _ = 1, scale do nodes = nodes + size(tree(5)) end
print("nodes", nodes)

local words, counts = {}, {}
for i = 1, scale * 20 do words[i] = string.format("%s%d", ("ab"):rep(random(3)), random(50)) end
local text = table.concat(words, " ")
for word in text:gmatch("%a+%d") do counts[word] = (counts[word] or 0) + 1 end
table.sort(words)
print("words", words[1], words[#words], counts.ab1, select(2, text:gsub("(a)(b)", "%2%1")))

local Vector = {}
Vector.__index = Vector
Vector.__add = function(a, b) return setmetatable({ x = a.x + b.x, y = a.y + b.y }, Vector) end
function Vector:length() return math.sqrt(self.x ^ 2 + self.y ^ 2) end
local sum = setmetatable({ x = 0, y = 0 }, Vector)
for i = 1, scale * 20 do sum = sum + { x = i / 7, y = i // 3 % 5 } end
print("length", ("%.4f"):format(sum:length()))

local primes = coroutine.wrap(function()
  local composite = {}
  for n = 2, scale * 100 do
    if not composite[n] then
      coroutine.yield(n)
      for multiple = n * n, scale * 100, n do composite[multiple] = true end
    end
  end
end)
local last, caught = 0, 0
for prime in primes do
  last = prime
  if not pcall(function() if prime & 3 == 1 then error({ prime }) end end) then caught = caught + 1 end
end
print("primes", last, caught)

local total = 0
for i = 1, scale do
  total = total + load(("local a, b = ... for i = 1, %d do a = a + i * b end return a"):format(i % 9))(i, 2)
end
print("compiled", total)
