-- Sends distinct signed pushes. Arguments: the body's two halves, a file of signatures, and a name for this round.
local before, after, round
local signatures, sent = {}, 0

function init(args)
  before, after, round = args[1], args[2], args[4]
  for line in io.lines(args[3]) do signatures[#signatures + 1] = line end
end

function request()
  local number = sent % #signatures + 1
  sent = sent + 1
  return wrk.format("POST", nil, {
    ["Content-Type"] = "application/json",
    ["X-GitHub-Event"] = "push",
    ["X-GitHub-Delivery"] = round .. "-" .. sent,
    ["X-Hub-Signature-256"] = "sha256=" .. signatures[number],
  }, before .. string.format("%040x", number) .. after)
end
