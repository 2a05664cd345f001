//! Interpolation and printing, as calls of the prelude's `show`.

use co_syntax::ast::{Format, Radix, TextPiece};
use co_syntax::{Diagnostic, Span};

use crate::check::Checker;
use crate::constant::Constant;
use crate::tree::{AppendItem, Expr, ExprKind, Room};
use crate::types::{Shape, Type};

impl Checker<'_> {
    pub(super) fn interpolation(&mut self, pieces: &[TextPiece], span: Span) -> Expr {
        let mut steps = Vec::new();
        let text = self.bind(ExprKind::NewArray(Room::Any).typed(Type::TEXT, span), &mut steps);
        for piece in pieces {
            let step = match piece {
                TextPiece::Literal(bytes) => {
                    text.clone().append(vec![AppendItem::Copies(Expr::text(bytes, span))], span)
                }
                TextPiece::Hole(value, format) => {
                    let value = self.inspected_operand(value, None);
                    self.interpolate(text.clone(), value, *format)
                }
            };
            steps.push(Expr::block(vec![step], span));
        }
        Expr::sequence(steps, text)
    }

    /// `"{value}"`
    pub(in crate::check) fn shown_as_text(&mut self, value: Expr) -> Expr {
        let mut steps = Vec::new();
        let text = self.bind(ExprKind::NewArray(Room::Any).typed(Type::TEXT, value.span), &mut steps);
        steps.push(self.interpolate(text.clone(), value, Format::default()));
        Expr::sequence(steps, text)
    }

    fn interpolate(&mut self, text: Expr, value: Expr, format: Format) -> Expr {
        let (span, mut steps) = (value.span, Vec::new());
        let value = self.require_value(value);
        if format.decimals.is_some() && !self.types.is_float(value.ty) {
            return self.reject(&value, |ty| format!("only a float has decimals, and this is {ty}"));
        }
        if format.scientific && !self.types.is_float(value.ty) {
            return self.reject(&value, |ty| format!("only a float has an exponent, and this is {ty}"));
        }
        if format.radix.is_some() && self.types.integer(value.ty).is_none() {
            return self
                .reject(&value, |ty| format!("only an integer has a radix or is a character, and this is {ty}"));
        }
        if format.zero_padded && format.left_aligned {
            return self
                .fail(Diagnostic::error(span, "zeros can only pad on the left").hint("leave out the `<` or the `0`"));
        }
        let value = self.pin(value, &mut steps);
        let out = self.borrow(text.at(span), true);
        if format == Format::default() {
            steps.push(self.show(out, value));
            return Expr::block(steps, span);
        }
        let radix = format.radix.map_or(10, |radix| match radix {
            Radix::Character => 0,
            Radix::Binary => 2,
            Radix::Octal => 8,
            Radix::Hex | Radix::UpperHex => 16,
        });
        let fields = [
            Expr::int(format.width, span),
            Expr::bool(format.left_aligned, span),
            Expr::bool(format.zero_padded, span),
            Expr::int(format.decimals.map_or(-1, i64::from), span),
            Expr::int(radix, span),
            Expr::bool(format.radix == Some(Radix::UpperHex), span),
            Expr::bool(format.scientific, span),
        ];
        let format_type = self.prelude_type("Format", Vec::new(), span);
        let format = self.aggregate(fields.into_iter().enumerate().collect(), format_type, span);
        steps.push(self.call_prelude("show_formatted", vec![out, value, format], span));
        Expr::block(steps, span)
    }

    fn show(&mut self, out: Expr, value: Expr) -> Expr {
        let span = value.span;
        if self.types.view(value.ty).is_some_and(|view| view.shape == Shape::Slice && view.element == Type::U8) {
            return self.call_prelude("put", vec![out, value], span);
        }
        self.call_prelude("show", vec![out, value, Expr::bool(false, span)], span)
    }

    /// Evaluates all values before it writes any, so that what they print themselves comes first.
    pub(in crate::check) fn print(&mut self, values: Vec<Expr>, descriptor: i128, as_line: bool, span: Span) -> Expr {
        let stream = Constant::int(descriptor).typed(self.prelude_type("Stream", Vec::new(), span), span);
        let (mut steps, mut pieces) = (Vec::new(), Vec::new());
        for value in values {
            if as_line && !pieces.is_empty() {
                pieces.push(Expr::text(" ", span));
            }
            let value = self.require_value(value);
            pieces.push(self.pin(value, &mut steps));
        }
        pieces.extend(as_line.then(|| Expr::text("\n", span)));
        for piece in join_constant_text(pieces) {
            steps.push(self.show(stream.clone(), piece));
        }
        // As in any call, the arguments' temporaries last until it is over.
        let diverges = steps.iter().any(|step| step.ty == Type::NEVER);
        let call = Expr::block(vec![Expr::sequence(steps, Expr::block(Vec::new(), span))], span);
        if diverges { Expr { ty: Type::NEVER, ..call } } else { call }
    }
}

fn join_constant_text(pieces: Vec<Expr>) -> Vec<Expr> {
    let mut joined: Vec<Expr> = Vec::new();
    for piece in pieces {
        match (joined.last_mut().map(|last| &mut last.kind), piece.as_constant()) {
            (Some(ExprKind::Constant(Constant::Text(before))), Some(Constant::Text(after))) => {
                *before = [&before[..], &after[..]].concat().into();
            }
            _ => joined.push(piece),
        }
    }
    joined
}
