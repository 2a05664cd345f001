//! The package `compiler`: the primitives from which the standard library is written. Programs can't import it, and
//! it trusts the library to call it correctly.

use co_syntax::ast::{ExprKind as Syntax, Name};
use co_syntax::{Diagnostic, Span};

use super::{Argument, Call};
use crate::check::items::default_parameter;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::operators::{BinaryOp, Comparison, Part, UnaryOp};
use crate::tree::{Expr, ExprKind, OnFailure, Reach, Room};
use crate::types::{Shape, Type, TypeKind};

fn unary_op(name: &str) -> Option<UnaryOp> {
    Some(match name {
        "sqrt" => UnaryOp::SquareRoot,
        "floor" => UnaryOp::Floor,
        "ceil" => UnaryOp::Ceiling,
        "trunc" => UnaryOp::Truncate,
        "round" => UnaryOp::Round,
        "count_ones" => UnaryOp::CountOnes,
        "leading_zeros" => UnaryOp::LeadingZeros,
        "trailing_zeros" => UnaryOp::TrailingZeros,
        "swap_bytes" => UnaryOp::SwapBytes,
        "unlikely" => UnaryOp::Unlikely,
        "reverse_bits" => UnaryOp::ReverseBits,
        _ => return None,
    })
}

impl Checker<'_> {
    pub(super) fn call_intrinsic(&mut self, name: Name, call: Call) -> Expr {
        if name.symbol.starts_with("vector_") {
            return self.call_vector_intrinsic(name, call);
        }
        let Call { arguments, type_arguments, span, .. } = call;
        if name.symbol == "has_parallel_loops" {
            let mut files = self.packages.all.iter().flat_map(|package| &package.files);
            return Expr::bool(files.any(|file| file.has_parallel_loop), span);
        }
        if name.symbol == "is_default"
            && let Some(&Syntax::Name(parameter)) = arguments.first().and_then(Argument::syntax).map(|it| &it.kind)
        {
            return Expr::bool(self.generics.get(default_parameter(parameter)).is_some(), span);
        }
        let types: Vec<_> = type_arguments.iter().map(|syntax| self.resolve_referent(syntax)).collect();
        let arguments: Vec<_> = arguments.into_iter().map(|argument| self.intrinsic_argument(argument, name)).collect();
        if types.contains(&Type::ERROR) || arguments.iter().any(Expr::is_error) {
            return Expr::error(span);
        }
        let name = name.symbol.as_str();
        let found = match types[..] {
            // A test of a reference is about what it refers to.
            [] if name.starts_with("is_") => {
                let types: Vec<_> = arguments.iter().map(|argument| self.method_owner(argument.ty)).collect();
                self.type_test(name, &types).map(|holds| Expr::bool(holds, span))
            }
            [] => self.operation(name, arguments, span),
            _ if arguments.is_empty() && name.starts_with("is_") => {
                self.type_test(name, &types).map(|holds| Expr::bool(holds, span))
            }
            [ty] => self.typed_operation(name, ty, arguments, span),
            _ => None,
        };
        found.unwrap_or_else(|| {
            self.fail(Diagnostic::error(span, format!("`compiler.{name}` can't be called like this")))
        })
    }

    fn intrinsic_argument(&mut self, argument: Argument, intrinsic: Name) -> Expr {
        let span = argument.span();
        let value = self.argument(argument, Want::Anything);
        if ["read", "write", "forget", "set_len", "view", "tensor_view", "uninitialized"]
            .contains(&intrinsic.symbol.as_str())
        {
            self.require_unsafe(span, "this primitive");
        }
        value
    }

    fn type_test(&mut self, name: &str, types: &[Type]) -> Option<bool> {
        match (name, types) {
            ("is_added_by_operator", &[ty]) => return Some(self.has_operator("+", &[ty, ty])),
            ("is_ordered_by_operator", &[ty]) => return Some(self.is_ordered_by_operator(ty)),
            _ => {}
        }
        let (ty, kind) = (*types.first()?, self.types.kind(types[0]));
        Some(match (name, &types[1..]) {
            ("is_same", &[other]) => self.types.base(ty) == self.types.base(other),
            ("is_array_of", &[element]) => self.types.element(ty) == Some(element),
            ("is_owner_of", &[part]) => self.types.owns_any(ty, |own| self.types.base(own) == self.types.base(part)),
            ("is_bool", []) => *kind == TypeKind::Bool,
            ("is_integer", []) => matches!(kind, TypeKind::Int(_)),
            ("is_signed", []) => self.types.integer(ty).is_some_and(|integer| integer.signed),
            ("is_float", []) => self.types.is_float(ty),
            ("is_scalar", []) => self.types.is_scalar(ty),
            ("is_enum", []) => matches!(kind, TypeKind::Enum(_)),
            ("is_tuple", []) => matches!(kind, TypeKind::Tuple(_)),
            ("is_struct", []) => matches!(kind, TypeKind::Struct(_)),
            ("is_optional", []) => self.types.payload(ty).is_some(),
            ("is_sum", []) => matches!(kind, TypeKind::Sum(_)),
            ("is_box", []) => matches!(kind, TypeKind::Box(_)),
            ("is_reference", []) => self.types.referent(ty).is_some(),
            ("is_pointer", []) => matches!(kind, TypeKind::Pointer(_)),
            ("is_array", []) => matches!(kind, TypeKind::Fixed(..) | TypeKind::Dynamic(_) | TypeKind::Strided(_)),
            ("is_contiguous", []) => matches!(kind, TypeKind::Fixed(..) | TypeKind::Dynamic(_)),
            ("is_dynamic", []) => matches!(kind, TypeKind::Dynamic(_)),
            ("is_map", []) => self.is_map(ty),
            ("is_deque", []) => self.is_deque(ty),
            ("is_tensor", []) => self.types.tensor(ty).is_some(),
            ("is_list", []) => self.list_element(ty).is_some(),
            ("is_function", []) => matches!(kind, TypeKind::Function(_)),
            ("is_plain", []) => !self.types.needs_drop(ty),
            ("is_dropped_by_method", []) => {
                // What a closure owns is not known yet.
                self.types
                    .owns_any(ty, |part| self.types.drop_method(part).is_some() || self.types.is_own_function(part))
            }
            // A struct of the library's that has no `show` is plain data, like a program's.
            ("is_library_type", []) => self.is_library_type(ty) && self.has_library_method(ty, "show"),
            _ => return None,
        })
    }

    /// Arrays and tuples are ordered by their parts.
    fn is_ordered_by_operator(&mut self, ty: Type) -> bool {
        let ty = self.method_owner(ty);
        let is_tuple = matches!(self.types.kind(ty), TypeKind::Tuple(_));
        let parts: Vec<_> = self
            .types
            .fields(ty)
            .filter(|_| is_tuple)
            .chain(self.types.element(ty).filter(|_| self.array_element(ty).is_some()))
            .collect();
        self.has_operator("<", &[ty, ty]) || parts.into_iter().any(|part| self.is_ordered_by_operator(part))
    }

    /// The operator as the program would apply it, also to its name for a number.
    fn programs_operator(&mut self, name: &str, operands: [Expr; 2], span: Span) -> Expr {
        let [left, right] = operands.map(|operand| self.through(operand));
        let (sign, op) = match name {
            "add" => ("+", Some(BinaryOp::Add)),
            "multiply" => ("*", Some(BinaryOp::Multiply)),
            _ => ("<", None),
        };
        match (self.declared_operator(sign, &[left.ty, right.ty], span), op) {
            (Some(id), _) => self.call_operator(id, vec![left, right], span),
            (None, Some(op)) => self.arithmetic(op, sign, span, left, right),
            (None, None) => self.compare_values(Comparison::Less, span, left, right),
        }
    }

    fn typed_operation(&mut self, name: &str, ty: Type, arguments: Vec<Expr>, span: Span) -> Option<Expr> {
        let mut arguments = arguments.into_iter();
        Some(match (name, self.types.kind(ty)) {
            ("name", _) => Expr::text(self.types.name(ty), span),
            ("bare_name", _) => {
                Expr::text(self.definitions.types[self.nominal(ty)?.definition].syntax.name.symbol.as_str(), span)
            }
            ("field_count", _) => Expr::int(self.types.fields(ty).count() as u64, span),
            ("field_name", TypeKind::Struct(fields)) => {
                Expr::text(fields.get(arguments.next()?.as_integer()? as usize)?.name.as_str(), span)
            }
            // Those of all variants, numbered together.
            ("payload_count", TypeKind::Sum(sum)) => Expr::int(sum.payloads.len() as u64, span),
            ("payload_name", TypeKind::Sum(sum)) => {
                Expr::text(sum.payloads.get(arguments.next()?.as_integer()? as usize)?.name.as_str(), span)
            }
            ("payload_variant", TypeKind::Sum(sum)) => {
                Expr::int(sum.variant_of(arguments.next()?.as_integer()? as usize) as u64, span)
            }
            ("enum_names", _) => {
                let names: Vec<_> = self.variant_names(ty).map(|name| Constant::Text(name.as_bytes().into())).collect();
                let array = self.fixed_type(Type::STR, names.len() as u64, span);
                self.whole_view(Constant::Aggregate(names.into()).typed(array, span), false)
            }
            ("zero", _) => self.zero(ty, span),
            ("zeroed", _) => self.zero_bits(ty).typed(ty, span),
            ("stand_in", _) => self.stand_in(ty, span),
            ("uninitialized", _) => ExprKind::Uninitialized.typed(ty, span),
            ("bitcast", _) => self.through(arguments.next()?).wrap(ExprKind::Bitcast, ty),
            ("with_room", _) => ExprKind::NewArray(Room::AtLeast(arguments.next()?.into()))
                .typed(self.compound_type(ty, TypeKind::Dynamic), span),
            ("expecting_bytes", _) => {
                let bytes = u32::try_from(arguments.next()?.as_integer()?).ok()?;
                let size = if self.require_complete(ty, span) { self.types.layout(ty).size } else { 0 };
                let count = u32::try_from(size).ok().and_then(|size| bytes.checked_div(size));
                ExprKind::NewArray(Room::Expecting(count.unwrap_or(0)))
                    .typed(self.compound_type(ty, TypeKind::Dynamic), span)
            }
            // From the first element, and fixed arrays of the extents and of the strides.
            ("tensor_view", &TypeKind::View(view)) => {
                let (first, extents, strides) = (arguments.next()?.into(), arguments.next()?, arguments.next()?);
                let word = |&part| match part {
                    Part::Stride(axis) => {
                        self.through(strides.clone()).unchecked_element(Expr::int(axis, span), Type::INT)
                    }
                    Part::Extent(axis) => {
                        self.through(extents.clone()).unchecked_element(Expr::int(axis, span), Type::INT)
                    }
                    Part::Cap | Part::Pointer => unreachable!("the view is read-only"),
                };
                ExprKind::View { first, words: view.words().iter().map(word).collect() }.typed(ty, span)
            }
            ("view", TypeKind::View(_)) => {
                ExprKind::View { first: arguments.next()?.into(), words: arguments.collect() }.typed(ty, span)
            }
            _ => return None,
        })
    }

    fn operation(&mut self, name: &str, arguments: Vec<Expr>, span: Span) -> Option<Expr> {
        let mut arguments = arguments.into_iter();
        let first = arguments.next()?;
        let (ty, second) = (first.ty, arguments.next());
        if let Some(op) = unary_op(name) {
            return Some(self.unary_op(op, self.through(first), span));
        }
        Some(match name {
            "add" | "multiply" | "less" => self.programs_operator(name, [first, second?], span),
            "rank" => Expr::int(self.types.rank(ty), span),
            "extent" => first.part(Part::Extent(second?.as_integer()? as u8)),
            "stride" => match second?.as_integer()? as u8 {
                axis if self.types.shape(ty).is_contiguous(axis) => Expr::int(1, span),
                axis => first.part(Part::Stride(axis)),
            },
            "multiply_high" => self.binary_op(BinaryOp::MultiplyHigh, first, second?, ty),
            "equal_bytes" => self.binary_op(BinaryOp::EqualBytes, first, second?, ty),
            "field" => {
                let (whole, index) = (self.through(first), second?.as_integer()? as usize);
                let field = self.types.field(whole.ty, index)?;
                whole.field(index, field).at(span)
            }
            "variant" => self.position_of_variant(self.through(first)),
            "payload" => {
                let (whole, index) = (self.through(first), second?.as_integer()? as usize);
                let part = self.types.payloads(whole.ty).nth(index)?;
                whole.payload(index, part).at(span)
            }
            "end_mutable_views" => ExprKind::EndViews(first.into(), Reach::Mutable).statement(span),
            "end_views_of_elements" => ExprKind::EndViews(first.into(), Reach::Elements).statement(span),
            "element_size" => Expr::int(self.types.layout(self.types.element(ty)?).size, span),
            "duplicate" => self.duplicate(first),
            "read" => first.wrap(ExprKind::ReadRaw, ty),
            "write" => {
                ExprKind::WriteRaw { place: first.into(), value: self.coerce(second?, ty).into() }.statement(span)
            }
            "forget" => self.consume(first).wrap(ExprKind::Forget, Type::UNIT),
            "copy_bits" => {
                let (destination, source) = (self.whole_view(first, true), self.whole_view(second?, false));
                self.types.view(source.ty).filter(|view| view.shape == Shape::Slice)?;
                ExprKind::CopyElements { destination: destination.into(), source: source.into() }.statement(span)
            }
            "set_len" | "reserve" | "set_capacity" => {
                let (array, count) = (self.growing_array(first, &mut Vec::new()).into(), second?.into());
                match name {
                    "set_len" => ExprKind::SetLen { array, len: count }.statement(span),
                    "reserve" => {
                        ExprKind::Reserve { array, extra: count, on_failure: OnFailure::Panic }.statement(span)
                    }
                    _ => ExprKind::SetCapacity { array, capacity: count, on_failure: OnFailure::YieldFalse }
                        .typed(Type::BOOL, span),
                }
            }
            "refuse" => {
                let texts = std::iter::once(first).chain(second).chain(arguments);
                let parts = texts.map(|text| {
                    if let Constant::Text(bytes) = text.as_constant()? { Some(bytes.to_vec()) } else { None }
                });
                let message = parts.collect::<Option<Vec<_>>>()?.concat();
                self.fail(Diagnostic::error(span, String::from_utf8_lossy(&message)))
            }
            _ => return None,
        })
    }
}
