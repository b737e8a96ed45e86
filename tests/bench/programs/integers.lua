local total = 0
for i = 1, 5000 do for j = 1, 4000 do total = (total + i * j) % 1000003 end end
print(total)
