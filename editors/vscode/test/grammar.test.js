// The grammar, in the tokenizer that VS Code uses.

const assert = require("node:assert");
const fs = require("node:fs");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

const wasm = fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"));
const grammar = new textmate.Registry({
  onigLib: oniguruma.loadWASM(wasm).then(() => oniguruma),
  loadGrammar: async () => require("../syntaxes/lustre.tmLanguage.json"),
}).loadGrammar("source.lustre");

// Each token that has a colour, as in "tel keyword.control".
async function tokens(text) {
  const found = [];
  let state = textmate.INITIAL;
  for (const line of text.split("\n")) {
    const result = (await grammar).tokenizeLine(line, state);
    state = result.ruleStack;
    for (const { startIndex, endIndex, scopes } of result.tokens) {
      const scope = scopes.at(-1).split(".").slice(0, 2).join(".");
      if (!/^(source|meta)/.test(scope)) found.push(`${line.slice(startIndex, endIndex)} ${scope}`);
    }
  }
  return found;
}

test("a node has its keywords, types, calls and numbers", async () => {
  assert.deepStrictEqual(await tokens("node imported f(x1: int) returns (y: real); y = 0.5 -> pre g(press);"), [
    "node storage.type", "imported storage.modifier", "f entity.name", "int support.type", "returns keyword.control",
    "real support.type", "= keyword.operator", "0.5 constant.numeric", "-> keyword.operator", "pre keyword.operator",
    "g entity.name",
  ]);
});

test("annotations and contracts are code, and comments are not", async () => {
  assert.deepStrictEqual(await tokens('--%PROPERTY "p" ok; -- let\n(*@contract\nassume true; *) (* tel *) tel'), [
    "--%PROPERTY keyword.other", '"p" string.quoted', "-- let comment.line", "(*@contract keyword.other",
    "assume keyword.other", "true constant.language", "*) keyword.other", "(* comment.block", " tel  comment.block",
    "*) comment.block", "tel keyword.control",
  ]);
});
