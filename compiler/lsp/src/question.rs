//! From a position in a document to the checker's answer about it.

use co_driver::{Session, canonical};
use co_semantics::{Description, Question, Topic};
use co_syntax::lexer::{self, Token, TokenKind};
use co_syntax::{FileId, Span, Symbol, encoding};
use lsp_types::TextDocumentPositionParams;

use crate::documents::Document;
use crate::failures::Reply;
use crate::packages::Evidence;
use crate::positions::{BYTE_ORDER_MARK, Lines};
use crate::workspace::Workspace;
use crate::{library, repair, uri};

/// A place in a document's text as the compiler reads it.
#[derive(Clone)]
pub struct Cursor {
    pub document: Document,
    has_mark: bool,
    pub text: String,
    pub offset: usize,
}

pub struct Answer {
    pub session: Session,
    pub descriptions: Vec<Description>,
    /// The token that was asked about.
    pub span: Span,
}

pub fn is_word(token: Token) -> bool {
    matches!(token.kind, TokenKind::Name | TokenKind::Keyword(_))
}

impl Cursor {
    pub fn of(workspace: &Workspace, params: &TextDocumentPositionParams) -> Reply<Cursor> {
        let (document, mut position) = (workspace.documents.requested(&params.text_document.uri)?, params.position);
        let (text, storage) = encoding::decode(document.text.as_bytes()).expect("it is UTF-8");
        let (has_mark, encoding) = (storage.has_mark(), workspace.client.encoding);
        if has_mark && position.line == 0 {
            position.character = position.character.saturating_sub(encoding.width(BYTE_ORDER_MARK));
        }
        Ok(Cursor { document, has_mark, offset: Lines::new(&text, encoding).offset(position), text })
    }

    pub fn lex(&self) -> lexer::Lexed {
        lexer::lex(FileId::new(0), &self.text)
    }

    /// The word that the cursor touches, or else the token that it is on.
    pub fn token(&self) -> Option<Token> {
        let (tokens, offset) = (self.lex().tokens, self.offset as u32);
        let touched = || tokens.iter().copied().filter(|token| token.start <= offset && offset <= token.end);
        touched().rfind(|&token| is_word(token)).or_else(|| touched().find(|token| offset < token.end))
    }

    /// Completes the statement at the cursor, if it is broken.
    pub fn repair(&mut self) {
        let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
        let rest = &self.text[self.offset..];
        let end_of_word = self.offset + rest.find(|character| !is_in_word(character)).unwrap_or(rest.len());
        let end =
            self.token().filter(|token| token.kind != TokenKind::Error).map_or(end_of_word, |token| token.end as usize);
        self.text = repair::repaired(&self.text, end);
    }

    pub fn ask(&self, workspace: &mut Workspace, topic: Topic) -> Option<Answer> {
        let (token, path) = (self.token()?, &self.document.path);
        let mut overlay = workspace.documents.overlay.clone();
        let in_library = library::name_of(path);
        let root = if in_library.is_some() {
            let root = uri::imaginary_path("library");
            overlay.insert(root.clone(), library::importer().into());
            root
        } else {
            let mark = if self.has_mark { BYTE_ORDER_MARK.to_string() } else { String::new() };
            overlay.insert(path.clone(), (mark + &self.text).into());
            let evidence = if topic == Topic::Alternatives { Evidence::Optional } else { Evidence::Needed };
            workspace.packages.root_of(path, &workspace.documents, evidence)
        };
        let (mut session, mut asked) = (Session::over(overlay), None);
        let descriptions = session.answer(&root, |session| {
            let file = match &in_library {
                Some(name) => session.sources.ids().find(|&id| session.sources[id].name == *name),
                None => session.program_files().find(|(_, loaded)| canonical(loaded) == *path).map(|(id, _)| id),
            };
            // The copy of a library file may have been edited.
            let file = file.filter(|&file| session.sources[file].text == self.text)?;
            let span = *asked.insert(Span { file, start: token.start, end: token.end });
            let name = (token.kind == TokenKind::Name).then(|| Symbol::name(session.sources.text(span)));
            Some(Question { span, name, topic })
        });
        Some(Answer { descriptions: descriptions.ok()?, session, span: asked? })
    }
}
