//! Words, in the source's own terms, the facts that a check needs and nothing gave.

use co_mir::{BinaryOp, Check, Constant, Function, Offset, Operand, Program, Rvalue, StatementKind};
use co_syntax::{Diagnostic, Packed, Sources, Span};

use crate::analysis::ranges::Gaps;
use co_mir::analysis::Location;

/// How far back a temporary's definition is looked for.
const SEARCH_LIMIT: usize = 16;

struct Wording<'a> {
    program: &'a Program,
    function: &'a Function,
    sources: &'a Sources,
    at: Location,
    /// Of the whole indexing expression.
    span: Span,
}

pub fn facts(program: &Program, function: &Function, at: Location, gaps: Gaps, sources: &Sources) -> Vec<String> {
    if !gaps.any() {
        return Vec::new();
    }
    let statement = at.statement(function);
    let wording = Wording { program, function, sources, at, span: statement.span };
    let (start, end, len, relation) = match statement.kind {
        StatementKind::Check(Check::Index { index, len, .. }) => (index, index, len, "<"),
        StatementKind::Check(Check::Slice { start, end, len, .. }) => (start, end, len, "<="),
        _ => return Vec::new(),
    };
    let [start, end, len] = [start, end, len].map(|offset| wording.offset(offset));
    let facts = [
        (gaps.low, format!("{start} >= 0")),
        (gaps.order, format!("{start} <= {end}")),
        (gaps.high, format!("{end} {relation} {len}")),
    ];
    facts.into_iter().filter_map(|(is_missing, fact)| is_missing.then_some(fact)).collect()
}

pub fn unproven(program: &Program, function: &Function, at: Location, gaps: Gaps, sources: &Sources) -> Diagnostic {
    let (span, missing) = (at.statement(function).span, facts(program, function, at, gaps, sources).join(" && "));
    let error = Diagnostic::error(span, format!("can't prove that `{missing}`"))
        .label("this may be out of bounds")
        .related(function.header.span, "a `@proven` function has no run-time bounds checks")
        .hint(format!("put it under `if {missing}`, tighten the loop's bounds, or `assert({missing})` before it"));
    match function.header.requested_at {
        Some(request) => error.related(request, format!("in this use of `{}`", function.header.name)),
        None => error,
    }
}

impl Wording<'_> {
    fn offset(&self, offset: Offset) -> String {
        self.operand(&offset.into())
    }

    fn operand(&self, operand: &Operand) -> String {
        let local = match operand {
            &Operand::Constant(Constant::Int(Packed(value)), _) => return value.to_string(),
            _ => operand.place().and_then(|place| place.as_local()),
        };
        let Some(local) = local else { return "…".into() };
        let declaration = &self.function.locals[local];
        if let Some(name) = declaration.name {
            return name.to_string();
        }
        // The temporaries that the check itself made have its span. The others hold what the source says.
        let before = self.function.blocks[self.at.block].statements[..self.at.index].iter().rev().take(SEARCH_LIMIT);
        let mut definitions =
            before.filter(|_| declaration.span == self.span).filter_map(|statement| match &statement.kind {
                StatementKind::Assign(place, rvalue) if place.as_local() == Some(local) => Some(rvalue),
                _ => None,
            });
        match definitions.next() {
            Some(Rvalue::Part(array, part)) => {
                let rank = self.program.types.rank(self.program.place_type(self.function, array));
                format!("{}.{}", self.array(), part.name(rank))
            }
            Some(Rvalue::Binary(BinaryOp::Add, left, right)) => {
                format!("{} + {}", self.operand(left), self.operand(right))
            }
            Some(Rvalue::Binary(BinaryOp::Subtract, left, right)) => {
                format!("{} - {}", self.operand(left), self.tight(right))
            }
            _ => self.sources.text(declaration.span).into(),
        }
    }

    fn tight(&self, operand: &Operand) -> String {
        let text = self.operand(operand);
        if text.contains(' ') { format!("({text})") } else { text }
    }

    /// The text before the last pair of brackets.
    fn array(&self) -> &str {
        let text = self.sources.text(self.span);
        let mut depth = 0;
        let opening = text.rfind(|character| {
            depth += i32::from(character == ']') - i32::from(character == '[');
            depth == 0 && character == '['
        });
        &text[..opening.unwrap_or(text.len())]
    }
}
