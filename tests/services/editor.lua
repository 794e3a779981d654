-- Drives `lustrum lsp` from Neovim on examples/tank.lus, and writes what it saw to the file `seen`.
local seen = {}

---@param text string
local function wait_for(text)
  local found = vim.wait(60000, function()
    for _, diagnostic in ipairs(vim.diagnostic.get(0)) do
      if diagnostic.message:find(text, 1, true) then
        table.insert(seen, string.format("%d: %s", diagnostic.lnum + 1, diagnostic.message))
        return true
      end
    end
  end, 20)
  assert(found, "no diagnostic says " .. text)
end

---@param method string
---@param line integer
---@param character integer
local function ask(method, line, character)
  local position = { line = line, character = character }
  local params = { textDocument = vim.lsp.util.make_text_document_params(), position = position }
  return select(2, next(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 60000))).result
end

local succeeded, problem = pcall(function()
  vim.lsp.buf_attach_client(0, vim.lsp.start_client({ cmd = { vim.env.SERVER, "lsp" }, root_dir = vim.fn.getcwd() }))
  -- A counterexample may be shown as "perhaps sooner" first, while shorter ones are ruled out.
  wait_for("falsified at step 3 (")
  table.insert(seen, ask("hover", 12, 4).contents.value:match("level[^\n]*"))
  table.insert(seen, "defined on " .. ask("definition", 12, 36).range.start.line + 1)
  vim.api.nvim_buf_set_lines(0, 8, 9, true, { "  pump = demand and before + INFLO <= CAPACITY;" })
  wait_for("unknown name")
  vim.api.nvim_buf_set_lines(0, 8, 9, true, { "  pump = demand and before + INFLOW <= CAPACITY;" })
  wait_for("never overflows: valid")
end)
vim.fn.writefile(succeeded and seen or { problem }, "seen")
vim.cmd("qall!")
