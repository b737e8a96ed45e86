local function grow(depth) if depth == 0 then return {} else return {grow(depth - 1), grow(depth - 1)} end end
local function count(tree) if tree[1] == nil then return 1 else return 1 + count(tree[1]) + count(tree[2]) end end
local total = 0
for _ = 1, 400 do total = total + count(grow(12)) end
print(total)
