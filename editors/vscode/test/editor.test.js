// The packaged extension in VS Code itself: code-server on loopback, seen through Chromium.
// It needs lustrum.vsix, and lustrum, code-server and chromium on PATH.

const assert = require("node:assert");
const { execFileSync, spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const readline = require("node:readline");
const { test } = require("node:test");
const { chromium } = require("playwright-core");

const PATIENCE = 120_000;

const which = (program) => execFileSync("which", [program], { encoding: "utf8" }).trim();

// Gives the process and its URL.
async function serve(home) {
  const env = { ...process.env, HOME: home, LUSTRUM_CACHE: path.join(home, "store"), EXTENSIONS_GALLERY: "{}" };
  // VS Code takes PATH from a login shell, and not from here.
  const settings = { "lustrum.path": which("lustrum"), "telemetry.telemetryLevel": "off", "chat.disableAIFeatures": true };
  for (const folder of ["data/User", "data/Machine"]) {
    fs.mkdirSync(path.join(home, folder), { recursive: true });
    fs.writeFileSync(path.join(home, folder, "settings.json"), JSON.stringify(settings));
  }
  const data = ["--user-data-dir", path.join(home, "data"), "--extensions-dir", path.join(home, "extensions")];
  execFileSync("code-server", [...data, "--install-extension", path.join(__dirname, "../lustrum.vsix")], { env });
  const offline = ["--disable-telemetry", "--disable-update-check", "--disable-workspace-trust"];
  const words = [...data, ...offline, "--auth", "none", "--bind-addr", "127.0.0.1:0"];
  const server = spawn("code-server", words, { env, detached: true, stdio: ["ignore", "pipe", "inherit"] });
  for await (const line of readline.createInterface({ input: server.stdout })) {
    const url = line.match(/listening on (http:\S+)/)?.[1];
    if (url) {
      server.stdout.resume();
      return { server, url };
    }
  }
  throw new Error("code-server has ended");
}

test("a model is coloured, and gets its verdicts while it is edited", async (context) => {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), "lustrum-"));
  const model = path.join(home, "project/tank.lus");
  fs.cpSync(path.join(__dirname, "../../../examples/tank.lus"), model);
  const { server, url } = await serve(home);
  context.after(async () => {
    process.kill(-server.pid, "SIGKILL");
    await once(server, "exit");
    fs.rmSync(home, { recursive: true, maxRetries: 10 });
  });
  const browser = await chromium.launch({
    executablePath: which("chromium"),
    args: ["--disable-quic", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  context.after(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(PATIENCE);
  await page.goto(`${url}?${new URLSearchParams({ folder: path.dirname(model) })}`);
  await page.getByRole("treeitem", { name: "tank.lus" }).dblclick();

  await page.locator(".squiggly-error").first().waitFor();
  const word = (text) => page.locator(".view-line span span").getByText(text, { exact: true }).first();
  const colour = (text) => word(text).evaluate((element) => getComputedStyle(element).color);
  assert.strictEqual(new Set(await Promise.all(["node", "tank", "let"].map(colour))).size, 3);
  await page.locator("#status\\.problems").click();
  await page.getByText("never overflows: falsified at step 3").first().waitFor();

  await word("tel").click();
  await page.keyboard.press("Home");
  await page.keyboard.insertText("check typo; ");
  await page.getByText("unknown name `typo`").first().waitFor();
});
