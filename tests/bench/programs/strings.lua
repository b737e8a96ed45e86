local total = 0
for _ = 1, 20 do
  local parts = {}
  for i = 1, 50000 do parts[#parts + 1] = "item " .. i; parts[#parts + 1] = ", " end
  total = total + #table.concat(parts)
end
print(total)
