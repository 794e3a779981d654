// Starts `lustrum lsp` for Lustre documents, and again when its setting changes.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;
/** Restarts wait for each other, so that no server is left running unseen. */
let lastRestart = Promise.resolve();

/** @returns {Promise<void>} */
async function stop() {
  const running = client?.isRunning() ? client : undefined;
  client = undefined;
  await running?.stop().catch(() => {});
}

/**
 * @param {vscode.OutputChannel} outputChannel
 * @returns {Promise<void>}
 */
async function start(outputChannel) {
  const command = vscode.workspace.getConfiguration("lustrum").get("path", "") || "lustrum";
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "lustre" }));
  client = new LanguageClient("lustrum", { command, args: ["lsp"] }, { documentSelector, outputChannel });
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(`${command} does not start. Install lustrum, or name it in the setting lustrum.path.`);
  }
}

/**
 * @param {vscode.ExtensionContext} context
 * @returns {Promise<void>}
 */
function activate(context) {
  const outputChannel = vscode.window.createOutputChannel("lustrum");
  const restart = () => (lastRestart = lastRestart.then(stop).then(() => start(outputChannel)));
  context.subscriptions.push(
    outputChannel,
    vscode.commands.registerCommand("lustrum.restart", restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("lustrum.path") && restart()),
  );
  return restart();
}

module.exports = { activate, deactivate: stop };
