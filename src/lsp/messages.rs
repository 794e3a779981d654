//! The editor's requests and notifications that the server knows, and what it tells the editor that it can do.

use std::path::PathBuf;

use gen_lsp_types::{
    CodeActionParams, DidChangeTextDocumentParams, DidChangeWorkspaceFoldersParams, DidCloseTextDocumentParams,
    DidOpenTextDocumentParams, DocumentSymbolParams, LspNotificationMethod, LspRequestMethod, ServerCapabilities,
    TextDocumentContentChangeEvent, TextDocumentPositionParams, TextDocumentSyncKind, TextDocumentSyncOptions, Uri,
    WorkspaceFolder, WorkspaceFoldersServerCapabilities, WorkspaceOptions,
};
use serde_json::{Result, Value as Json, from_value};

use super::positions::path_of;

pub fn capabilities() -> ServerCapabilities {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::Full),
        save: Some(true.into()),
        ..TextDocumentSyncOptions::default()
    };
    let folders = WorkspaceFoldersServerCapabilities { supported: Some(true), change_notifications: Some(true.into()) };
    ServerCapabilities {
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(true.into()),
        document_symbol_provider: Some(true.into()),
        document_highlight_provider: Some(true.into()),
        code_action_provider: Some(true.into()),
        workspace: Some(WorkspaceOptions { workspace_folders: Some(folders), ..WorkspaceOptions::default() }),
        ..ServerCapabilities::default()
    }
}

fn paths(folders: &[WorkspaceFolder]) -> Vec<PathBuf> {
    folders.iter().filter_map(|folder| path_of(&folder.uri)).collect()
}

/// From the parameters of `initialize`. The rest of those is not read, so no editor's capabilities can be in the way.
pub fn roots(initialization: Json) -> Result<Vec<PathBuf>> {
    #[derive(serde::Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Roots {
        root_uri: Option<Uri>,
        workspace_folders: Option<Vec<WorkspaceFolder>>,
    }
    let Roots { root_uri, workspace_folders } = from_value(initialization)?;
    let mut roots =
        Vec::from_iter(root_uri.iter().filter_map(path_of).chain(paths(&workspace_folders.unwrap_or_default())));
    roots.dedup();
    Ok(roots)
}

pub enum Question {
    Hover(TextDocumentPositionParams),
    Highlight(TextDocumentPositionParams),
    Definition(TextDocumentPositionParams),
    Symbols(DocumentSymbolParams),
    Actions(CodeActionParams),
    Shutdown,
}

impl Question {
    /// Nothing for a method that the server does not have.
    pub fn read(method: &str, params: Json) -> Result<Option<Question>> {
        Ok(Some(match method.into() {
            LspRequestMethod::TextDocumentHover => Question::Hover(from_value(params)?),
            LspRequestMethod::TextDocumentDocumentHighlight => Question::Highlight(from_value(params)?),
            LspRequestMethod::TextDocumentDefinition => Question::Definition(from_value(params)?),
            LspRequestMethod::TextDocumentDocumentSymbol => Question::Symbols(from_value(params)?),
            LspRequestMethod::TextDocumentCodeAction => Question::Actions(from_value(params)?),
            LspRequestMethod::Shutdown => Question::Shutdown,
            _ => return Ok(None),
        }))
    }

    pub fn document(&self) -> Option<&Uri> {
        match self {
            Question::Hover(at) | Question::Highlight(at) | Question::Definition(at) => Some(&at.text_document.uri),
            Question::Symbols(of) => Some(&of.text_document.uri),
            Question::Actions(request) => Some(&request.text_document.uri),
            Question::Shutdown => None,
        }
    }
}

pub enum Change {
    Text(Uri, String),
    Closed(Uri),
    Disk,
    Folders { added: Vec<PathBuf>, removed: Vec<PathBuf> },
}

impl Change {
    /// Nothing for a notification that changes nothing.
    pub fn read(method: &str, params: Json) -> Result<Option<Change>> {
        Ok(match method.into() {
            LspNotificationMethod::TextDocumentDidOpen => {
                let DidOpenTextDocumentParams { text_document } = from_value(params)?;
                Some(Change::Text(text_document.uri, text_document.text))
            }
            LspNotificationMethod::TextDocumentDidChange => {
                let DidChangeTextDocumentParams { text_document, mut content_changes } = from_value(params)?;
                content_changes.pop().map(|change| {
                    let text = match change {
                        TextDocumentContentChangeEvent::TextDocumentContentChangeWholeDocument(whole) => whole.text,
                        // The server asks for whole texts, and some editors send those with a range.
                        TextDocumentContentChangeEvent::TextDocumentContentChangePartial(ranged) => ranged.text,
                    };
                    Change::Text(text_document.text_document_identifier.uri, text)
                })
            }
            LspNotificationMethod::TextDocumentDidClose => {
                Some(Change::Closed(from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri))
            }
            LspNotificationMethod::TextDocumentDidSave | LspNotificationMethod::WorkspaceDidChangeWatchedFiles => {
                Some(Change::Disk)
            }
            LspNotificationMethod::WorkspaceDidChangeWorkspaceFolders => {
                let DidChangeWorkspaceFoldersParams { event } = from_value(params)?;
                Some(Change::Folders { added: paths(&event.added), removed: paths(&event.removed) })
            }
            _ => None,
        })
    }
}
