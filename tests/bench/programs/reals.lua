local inside = 0
for row = 1, 600 do for column = 1, 600 do
  local a, b, x, y, steps = column / 300.0 - 1.5, row / 300.0 - 1.0, 0.0, 0.0, 0
  while steps < 50 and x * x + y * y < 4.0 do local t = x * x - y * y + a; y = 2.0 * x * y + b; x = t; steps = steps + 1 end
  if steps == 50 then inside = inside + 1 end
end end
print(inside)
