//! The outline of a document, from its syntax alone.

use co_syntax::ast::{self, ExprKind, Item, ItemKind, Name, StatementKind, TypeDefinition};
use co_syntax::{Origin, Sources, Span, encoding};
use lsp_types::{
    DocumentSymbol, DocumentSymbolParams, DocumentSymbolResponse, Location, SymbolInformation, SymbolKind as Kind, Uri,
};

use crate::failures::Reply;
use crate::positions::{BYTE_ORDER_MARK, Lines};
use crate::workspace::Workspace;

struct Outliner<'a> {
    text: &'a str,
    lines: Lines<'a>,
    /// What the editor counts on the first line for a byte-order mark.
    mark: u32,
    kinds: Option<&'a [Kind]>,
}

pub fn list(workspace: &mut Workspace, params: DocumentSymbolParams) -> Reply<Option<DocumentSymbolResponse>> {
    let (document, client) = (workspace.documents.requested(&params.text_document.uri)?, &workspace.client);
    let (mut sources, (text, storage)) =
        (Sources::default(), encoding::decode(document.text.as_bytes()).expect("it is UTF-8"));
    let id = sources.add(String::new(), text, Origin::Program);
    let (file, text) = (co_syntax::parse(&sources, id, &mut Vec::new()), &sources[id].text);
    let outliner = Outliner {
        text,
        lines: Lines::new(text, client.encoding),
        mark: if storage.has_mark() { client.encoding.width(BYTE_ORDER_MARK) } else { 0 },
        kinds: client.symbol_kinds.as_deref(),
    };
    let symbols: Vec<_> = file.items.iter().flat_map(|item| outliner.item(item, &file)).collect();
    Ok(Some(match client.nests_symbols {
        true => symbols.into(),
        false => {
            symbols.into_iter().flat_map(|it| flattened(it, None, &params.text_document.uri)).collect::<Vec<_>>().into()
        }
    }))
}

impl Outliner<'_> {
    fn item(&self, item: &Item, file: &ast::File) -> Vec<DocumentSymbol> {
        let named = |name: Name, kind| self.symbol(name.symbol.to_string(), kind, name.span, item.span);
        match &item.kind {
            ItemKind::Import(_) => Vec::new(),
            ItemKind::Test(test) => {
                vec![self.symbol(format!("test \"{}\"", test.name), Kind::FUNCTION, test.name_span, item.span)]
            }
            ItemKind::Function(function) => {
                let mut symbol =
                    named(function.name, if function.owner.is_some() { Kind::METHOD } else { Kind::FUNCTION });
                if let Some(owner) = &function.owner {
                    symbol.name = format!("{}.{}", owner.name.symbol, symbol.name);
                }
                let parameters: Vec<_> = function.parameters.iter().map(|it| it.name.symbol.as_str()).collect();
                let result = function.result.as_ref().map(|result| format!(" {}", &self.text[result.span.range()]));
                symbol.detail = Some(format!("({}){}", parameters.join(", "), result.unwrap_or_default()));
                vec![symbol]
            }
            ItemKind::Type(declaration) => {
                let member = |name: Name, kind, ty: Option<Span>| DocumentSymbol {
                    detail: ty.map(|ty| self.text[ty.range()].into()),
                    ..self.symbol(name.symbol.to_string(), kind, name.span, name.span)
                };
                let (kind, members) = match &declaration.definition {
                    TypeDefinition::Struct(fields) => {
                        (Kind::STRUCT, fields.iter().map(|it| member(it.name, Kind::FIELD, Some(it.ty.span))).collect())
                    }
                    TypeDefinition::Enum(names) => (
                        Kind::ENUM,
                        names.iter().map(|variant| member(variant.name, Kind::ENUM_MEMBER, None)).collect(),
                    ),
                    TypeDefinition::Named(_) => (Kind::CLASS, Vec::new()),
                };
                vec![DocumentSymbol { children: Some(members), ..named(declaration.name, kind) }]
            }
            ItemKind::Statement(statement) => match &statement.kind {
                StatementKind::Declare(it) => it
                    .names
                    .iter()
                    .map(|&name| named(name, if it.constant { Kind::CONSTANT } else { Kind::VARIABLE }))
                    .collect(),
                StatementKind::Assign { targets, .. } => {
                    let declared = targets.iter().filter_map(|target| {
                        let ExprKind::Name(symbol) = target.kind else { return None };
                        let is_first = file.assignments.get(&symbol)?.first() == Some(&target.span.start);
                        (is_first && symbol != "_").then(|| named(Name { symbol, span: target.span }, Kind::VARIABLE))
                    });
                    declared.collect()
                }
                _ => Vec::new(),
            },
        }
    }

    #[expect(deprecated, reason = "the field has no default")]
    fn symbol(&self, name: String, kind: Kind, selection: Span, whole: Span) -> DocumentSymbol {
        let kind = match kind {
            _ if self.kinds.is_some_and(|listed| listed.contains(&kind)) => kind,
            Kind::STRUCT => Kind::CLASS,
            Kind::ENUM_MEMBER => Kind::CONSTANT,
            _ => kind,
        };
        let [range, selection_range] = [whole.to(selection), selection].map(|span| {
            let mut range = self.lines.range(span.range());
            [&mut range.start, &mut range.end]
                .into_iter()
                .filter(|it| it.line == 0)
                .for_each(|it| it.character += self.mark);
            range
        });
        DocumentSymbol {
            name,
            kind,
            range,
            selection_range,
            detail: None,
            tags: None,
            deprecated: None,
            children: None,
        }
    }
}

#[expect(deprecated, reason = "the field has no default")]
fn flattened(symbol: DocumentSymbol, container_name: Option<String>, uri: &Uri) -> Vec<SymbolInformation> {
    let DocumentSymbol { name, kind, range, children, .. } = symbol;
    let members: Vec<_> =
        children.into_iter().flatten().flat_map(|it| flattened(it, Some(name.clone()), uri)).collect();
    let location = Location::new(uri.clone(), range);
    [SymbolInformation { name, kind, location, container_name, tags: None, deprecated: None }]
        .into_iter()
        .chain(members)
        .collect()
}
