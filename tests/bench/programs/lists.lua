local total = 0
for _ = 1, 40 do
  local items = {}
  for i = 1, 100000 do items[#items + 1] = i end
  for i = 1, #items do items[i] = items[i] * 2 end
  for _, item in ipairs(items) do total = total + item end
end
print(total)
