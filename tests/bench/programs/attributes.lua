local body = {x = 0, y = 0, dx = 3, dy = 5}
for _ = 1, 8000000 do
  body.x = body.x + body.dx
  body.y = body.y + body.dy
  if body.x > 1000 or body.x < 0 then body.dx = -body.dx end
end
print(body.x + body.y)
