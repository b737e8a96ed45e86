local total = 0
for _ = 1, 10 do
  local table = {}
  for i = 1, 50000 do table[i * 7919] = i end
  for _ = 1, 3 do for i = 1, 50000 do total = total + table[i * 7919] end end
end
local counts = {}
for i = 1, 500000 do
  local word = "w" .. (i * 31) % 5000
  counts[word] = (counts[word] or 0) + 1
end
print(total + counts["w7"])
