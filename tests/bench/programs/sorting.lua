local function sort(items, low, high)
  if low >= high then return end
  local sum = low + high
  local pivot, i, j = items[(sum - sum % 2) / 2], low, high
  while i <= j do
    while items[i] < pivot do i = i + 1 end
    while items[j] > pivot do j = j - 1 end
    if i <= j then items[i], items[j] = items[j], items[i]; i = i + 1; j = j - 1 end
  end
  sort(items, low, j)
  sort(items, i, high)
end
local total, seed = 0, 1
for _ = 1, 8 do
  local items = {}
  for i = 1, 100000 do seed = seed * 16807 % 2147483647; items[i] = seed end
  sort(items, 1, #items)
  total = total + items[50000]
end
print(total)
