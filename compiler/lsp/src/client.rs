//! What the editor has said that it understands. It is sent nothing else.

use lsp_types::{
    ClientCapabilities, CompletionItemKind, Documentation, MarkupContent, MarkupKind, SymbolKind,
    TextDocumentClientCapabilities,
};

use crate::positions::Encoding;

#[derive(Default)]
pub struct Client {
    pub encoding: Encoding,
    pub hover_format: Format,
    pub completion_format: Format,
    pub signature_format: Format,
    /// `None` stands for those of the protocol's first version.
    pub completion_kinds: Option<Vec<CompletionItemKind>>,
    pub symbol_kinds: Option<Vec<SymbolKind>>,
    pub nests_symbols: bool,
    pub takes_label_offsets: bool,
    pub takes_related_places: bool,
    pub takes_versioned_edits: bool,
    pub takes_code_actions: bool,
    pub prepares_renames: bool,
    pub refreshes_hints: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    PlainText,
    Markdown,
}

impl Client {
    pub fn new(capabilities: ClientCapabilities) -> Client {
        let TextDocumentClientCapabilities {
            hover,
            completion,
            signature_help,
            document_symbol,
            publish_diagnostics,
            code_action,
            rename,
            ..
        } = capabilities.text_document.unwrap_or_default();
        let (completion, symbols) = (completion.unwrap_or_default(), document_symbol.unwrap_or_default());
        let (signature, workspace) =
            (signature_help.and_then(|it| it.signature_information), capabilities.workspace.unwrap_or_default());
        let is_set = |flag: Option<bool>| flag == Some(true);
        Client {
            encoding: Encoding::negotiate(
                &capabilities.general.and_then(|it| it.position_encodings).unwrap_or_default(),
            ),
            hover_format: Format::preferred(hover.and_then(|it| it.content_format)),
            completion_format: Format::preferred(completion.completion_item.and_then(|it| it.documentation_format)),
            signature_format: Format::preferred(signature.clone().and_then(|it| it.documentation_format)),
            completion_kinds: completion.completion_item_kind.and_then(|it| it.value_set),
            symbol_kinds: symbols.symbol_kind.and_then(|it| it.value_set),
            nests_symbols: is_set(symbols.hierarchical_document_symbol_support),
            takes_label_offsets: is_set(signature.and_then(|it| it.parameter_information?.label_offset_support)),
            takes_related_places: is_set(publish_diagnostics.and_then(|it| it.related_information)),
            takes_versioned_edits: is_set(workspace.workspace_edit.and_then(|it| it.document_changes)),
            takes_code_actions: code_action.is_some_and(|it| it.code_action_literal_support.is_some()),
            prepares_renames: is_set(rename.and_then(|it| it.prepare_support)),
            refreshes_hints: is_set(workspace.inlay_hint.and_then(|it| it.refresh_support)),
        }
    }
}

impl Format {
    fn preferred(offered: Option<Vec<MarkupKind>>) -> Format {
        match offered.as_deref() {
            Some([MarkupKind::Markdown, ..]) => Format::Markdown,
            _ => Format::PlainText,
        }
    }

    pub fn code(self, code: &str) -> String {
        if self == Format::Markdown { format!("```co\n{code}\n```") } else { code.into() }
    }

    pub fn content(self, value: String) -> MarkupContent {
        MarkupContent {
            kind: if self == Format::Markdown { MarkupKind::Markdown } else { MarkupKind::PlainText },
            value,
        }
    }

    pub fn documentation(self, text: String) -> Option<Documentation> {
        (!text.is_empty()).then(|| match self {
            Format::Markdown => Documentation::MarkupContent(self.content(text)),
            Format::PlainText => Documentation::String(text),
        })
    }
}
