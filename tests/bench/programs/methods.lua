local Toggle = {}
Toggle.__index = Toggle
function Toggle:value() return self.state end
function Toggle:flip() self.state = not self.state; return self end
local Lazy = setmetatable({}, Toggle)
Lazy.__index = Lazy
function Lazy:flip() self.count = self.count + 1; if self.count == 3 then self.count = 0; Toggle.flip(self) end; return self end
local total = 0
for _, toggle in ipairs({setmetatable({state = true}, Toggle), setmetatable({state = true, count = 0}, Lazy)}) do
  for _ = 1, 4000000 do if toggle:flip():value() then total = total + 1 end end
end
print(total)
