//! The built-in functions other than those on arrays.

use co_syntax::{Diagnostic, Span, Symbol};

use super::{Argument, Call};
use crate::check::values::Borrowing;
use crate::check::{Checker, Want};
use crate::operators::{BinaryOp, UnaryOp};
use crate::tree::{Expr, ExprKind};
use crate::types::Type;

const STANDARD_OUTPUT: i128 = 1;
const STANDARD_ERROR: i128 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Builtin {
    Print,
    Write,
    Log,
    Typeof,
    Sizeof,
    Min,
    Max,
    Abs,
    Assert,
    Panic,
    Clone,
    Take,
    Swap,
    Alloc,
    Calloc,
    Zeros,
    Append,
    Realloc,
    Copy,
}

/// Each built-in with the least and the most arguments that it takes.
const BUILTINS: [(&str, Builtin, usize, usize); 19] = [
    ("print", Builtin::Print, 0, usize::MAX),
    ("write", Builtin::Write, 0, usize::MAX),
    ("log", Builtin::Log, 0, usize::MAX),
    ("typeof", Builtin::Typeof, 1, 1),
    ("sizeof", Builtin::Sizeof, 1, 1),
    ("min", Builtin::Min, 2, 2),
    ("max", Builtin::Max, 2, 2),
    ("abs", Builtin::Abs, 1, 1),
    ("assert", Builtin::Assert, 1, 2),
    ("panic", Builtin::Panic, 1, 1),
    ("clone", Builtin::Clone, 1, 1),
    ("take", Builtin::Take, 1, 1),
    ("swap", Builtin::Swap, 2, 2),
    ("alloc", Builtin::Alloc, 2, 3),
    ("calloc", Builtin::Calloc, 2, 2),
    ("zeros", Builtin::Zeros, 2, 2),
    ("append", Builtin::Append, 1, usize::MAX),
    ("realloc", Builtin::Realloc, 2, 2),
    ("copy", Builtin::Copy, 2, 2),
];

impl Builtin {
    pub fn named(name: Symbol) -> Option<Builtin> {
        BUILTINS.iter().find(|entry| name == entry.0).map(|entry| entry.1)
    }

    pub fn names() -> impl Iterator<Item = Symbol> {
        BUILTINS.iter().map(|entry| entry.0.into())
    }
}

impl Checker<'_> {
    pub(super) fn call_builtin(&mut self, builtin: Builtin, mut call: Call) -> Expr {
        let &(name, _, least, most) =
            BUILTINS.iter().find(|entry| entry.1 == builtin).expect("each built-in is listed");
        if builtin == Builtin::Append {
            // `append` takes an array of elements as it is.
            call.arguments.iter_mut().for_each(|argument| argument.spread = false);
        }
        if !self.require_positional(&call, least..=most) {
            return self.abandon(call);
        }
        let Call { arguments, want, span, .. } = call;
        let mut arguments = arguments.into_iter();
        let mut next = || arguments.next().expect("the arguments were counted");
        match builtin {
            Builtin::Print | Builtin::Write | Builtin::Log => {
                let values = arguments.map(|argument| self.inspected_argument(argument)).collect();
                let descriptor = if builtin == Builtin::Log { STANDARD_ERROR } else { STANDARD_OUTPUT };
                self.print(values, descriptor, builtin != Builtin::Write, span)
            }
            Builtin::Typeof => match self.argument(next(), Want::Anything).ty {
                Type::ERROR => Expr::error(span),
                ty => Expr::text(self.types.name(ty), span),
            },
            Builtin::Sizeof => match next().syntax() {
                Some(ty) => {
                    let size = self.size_of(ty);
                    self.exact_value(&size, want, span)
                }
                None => self.fail(Diagnostic::error(span, "`sizeof` takes a type")),
            },
            Builtin::Min => self.extreme(BinaryOp::Min, name, [next(), next()], want, span),
            Builtin::Max => self.extreme(BinaryOp::Max, name, [next(), next()], want, span),
            Builtin::Abs => self.absolute(next(), want, span),
            Builtin::Assert => {
                let condition = next();
                self.assertion(condition, arguments.next(), span)
            }
            Builtin::Panic => {
                ExprKind::Panic { message: self.message(next()).into(), is_written: true }.typed(Type::NEVER, span)
            }
            Builtin::Clone => {
                let operand = self.argument(next(), Want::Anything);
                self.clone_value(operand, want.hint()).at(span)
            }
            Builtin::Take => self.take(next(), span),
            Builtin::Swap => self.swap(next(), next(), span),
            Builtin::Alloc => {
                let (element, count) = (next(), next());
                self.alloc(element, count, arguments.next(), span)
            }
            Builtin::Calloc => {
                let count = next();
                self.alloc(next(), count, None, span)
            }
            Builtin::Zeros => self.zeros(next(), next(), span),
            Builtin::Append => {
                let array = next();
                self.append(array, arguments.collect(), want, span)
            }
            Builtin::Realloc => self.realloc(next(), next(), want, span),
            Builtin::Copy => self.copy(next(), next(), span),
        }
    }

    fn extreme(&mut self, op: BinaryOp, name: &str, [left, right]: [Argument; 2], want: Want, span: Span) -> Expr {
        let (left, right) = match (left.syntax(), right.syntax()) {
            (Some(left), Some(right)) => self.arithmetic_operands(op, name, [left, right], want),
            _ => {
                let left = self.argument_operand(left, None);
                let right = self.argument_operand(right, Some(left.ty));
                (left, right)
            }
        };
        self.arithmetic(op, name, span, left, right).at(span)
    }

    fn absolute(&mut self, argument: Argument, want: Want, span: Span) -> Expr {
        let operand = self.argument_operand(argument, self.number_hint(want));
        if !self.types.is_number(operand.ty) {
            return self.reject(&operand, |ty| format!("`abs` needs a number, and this is {ty}"));
        }
        let operand = self.number_value(operand);
        self.unary_op(UnaryOp::Abs, operand, span)
    }

    /// Any value can be a message.
    pub(super) fn message(&mut self, argument: Argument) -> Expr {
        let message = self.inspected_argument(argument);
        let message =
            if self.array_element(message.ty) == Some(Type::U8) { message } else { self.shown_as_text(message) };
        self.coerce_borrowing(message, Type::STR, Borrowing::AsNeeded)
    }
}
