//! Types as written, to types.

use co_syntax::ast::{self, ExprKind, Name, TypeExpr, TypeExprKind, UnaryOperator};
use co_syntax::{Diagnostic, Span};

use super::{GenericArgument, Meaning, NamedValue};
use crate::check::report::counted;
use crate::check::{Checker, Want};
use crate::types::{Signature, Type, TypeKind};

impl Checker<'_> {
    pub(in crate::check) fn resolve_type(&mut self, syntax: &TypeExpr) -> Type {
        self.completing_types(|this| this.sized_type(syntax))
    }

    /// As `resolve_type`, but also for what only stands behind a reference.
    pub(in crate::check) fn resolve_referent(&mut self, syntax: &TypeExpr) -> Type {
        self.completing_types(|this| this.any_type(syntax))
    }

    /// Resolves the type of a declaration, where `[T _]` takes its length from the literal that follows.
    pub(in crate::check) fn resolve_declared_type(&mut self, syntax: &TypeExpr, value: Option<&ast::Expr>) -> Type {
        let TypeExprKind::Fixed { element, length } = &syntax.kind else { return self.resolve_type(syntax) };
        let (count, first) = match value.map(|value| &value.kind) {
            Some(ExprKind::Array(elements)) => (Some(elements.len()), elements.first().map(|first| &first.value)),
            Some(ExprKind::Text(bytes)) => (Some(bytes.len()), None),
            _ => (None, None),
        };
        let length = match length {
            Some(length) => self.array_length(length),
            None if count.is_some() => count.map(|count| count as u64),
            None => return self.resolve_type(syntax),
        };
        let element = self.resolve_declared_type(element, first);
        length.map_or(Type::ERROR, |length| self.fixed_type(element, length, syntax.span))
    }

    /// Leaves the fields of new structs for `completing_types`.
    pub(super) fn sized_type(&mut self, syntax: &TypeExpr) -> Type {
        let ty = self.any_type(syntax);
        if let TypeKind::Strided(_) = self.types.kind(ty) {
            let hint = format!("write `&{0}` or `mut&{0}`", self.types.name(ty));
            return self.type_error(Diagnostic::error(syntax.span, "a strided view is always a reference").hint(hint));
        }
        ty
    }

    fn any_type(&mut self, syntax: &TypeExpr) -> Type {
        let span = syntax.span;
        match &syntax.kind {
            TypeExprKind::Error => Type::ERROR,
            TypeExprKind::Named { package, name, arguments } => {
                let meaning = self.type_meaning(*package, *name);
                self.apply_type(meaning, arguments, span)
            }
            TypeExprKind::Constant(_) => self.type_error(Diagnostic::error(span, "expected a type, found a number")),
            TypeExprKind::Tuple(fields) => {
                let fields = fields.iter().map(|field| self.sized_type(field)).collect();
                self.tuple_type(fields)
            }
            TypeExprKind::Optional(payload) => self.wrapping(payload, TypeKind::optional),
            TypeExprKind::Fallible { value, error } => {
                let (value, error) =
                    (value.as_ref().map_or(Type::UNIT, |it| self.sized_type(it)), self.sized_type(error));
                if error == Type::ERROR {
                    error
                } else {
                    self.compound_type(value, |value| TypeKind::outcome(value, error))
                }
            }
            TypeExprKind::Pointer(target) => self.wrapping(target, TypeKind::Pointer),
            TypeExprKind::Dynamic(element) => self.wrapping(element, TypeKind::Dynamic),
            TypeExprKind::Reference { mutable, target } => {
                let target = self.any_type(target);
                self.reference_type(*mutable, target)
            }
            TypeExprKind::Shared(list) => {
                let list = self.sized_type(list);
                self.shared_list_type(list, span)
            }
            TypeExprKind::Fixed { element, length: Some(length) } => {
                let element = self.sized_type(element);
                self.array_length(length).map_or(Type::ERROR, |length| self.fixed_type(element, length, span))
            }
            TypeExprKind::Fixed { length: None, .. } => self.type_error(
                Diagnostic::error(span, "`_` takes its length from an array literal, and there is none here")
                    .hint("write the length"),
            ),
            TypeExprKind::Function { external, owns, parameters, result } => {
                let parameters = parameters.iter().map(|parameter| self.sized_type(parameter)).collect();
                let result = result.as_ref().map_or(Type::UNIT, |result| self.sized_type(result));
                let external = *external;
                let ty = self.function_type(Signature { parameters, result, external });
                if external {
                    self.c_data.pointers.insert((span, ty));
                }
                if *owns { self.own_function_type(ty) } else { ty }
            }
        }
    }

    pub(in crate::check) fn type_meaning(&mut self, package: Option<Name>, name: Name) -> Meaning {
        let Some(package) = package else {
            self.note_scope(name, true);
            return self.lookup_beyond_locals(name).unwrap_or_else(|| self.report_unknown(name, "type"));
        };
        match self.lookup_beyond_locals(package) {
            Some(Meaning::Package(id)) => self.lookup_in_package(id, name),
            _ => self.report_unknown(package, "package"),
        }
    }

    /// The type that a name stands for with these arguments.
    pub(in crate::check) fn apply_type(&mut self, meaning: Meaning, arguments: &[TypeExpr], span: Span) -> Type {
        let wanted = match meaning {
            Meaning::Error => return Type::ERROR,
            Meaning::Type(_) => 0,
            Meaning::Strided | Meaning::AnyArray | Meaning::Box => 1,
            Meaning::Intrinsic(name) if ["Widened", "Mean", "Extents"].contains(&name.symbol.as_str()) => 1,
            Meaning::Intrinsic(name) if name.symbol == "Vector" => 2,
            Meaning::TypeDefinition(id) => self.definitions.types[id].syntax.generics.len(),
            _ => return self.type_error(Diagnostic::error(span, format!("`{}` is not a type", self.excerpt(span)))),
        };
        if arguments.len() != wanted {
            let title = format!("this type takes {}, not {}", counted(wanted, "type argument"), arguments.len());
            return self.type_error(Diagnostic::error(span, title));
        }
        self.completing_types(|this| match meaning {
            Meaning::TypeDefinition(id) => {
                let arguments = arguments.iter().map(|argument| this.generic_argument(argument)).collect();
                this.nominal_type(id, arguments, span)
            }
            Meaning::Type(ty) => ty,
            Meaning::AnyArray => this.chosen_array(span),
            Meaning::Box => this.wrapping(&arguments[0], TypeKind::Box),
            Meaning::Intrinsic(name) if name.symbol == "Vector" => {
                match (this.sized_type(&arguments[0]), this.generic_argument(&arguments[1])) {
                    (lane, GenericArgument::Constant(count)) => {
                        this.compound_type(lane, |lane| TypeKind::Vector(lane, count as u32))
                    }
                    _ => this.type_error(Diagnostic::error(span, "expected a number of lanes")),
                }
            }
            Meaning::Intrinsic(name) if name.symbol == "Extents" => match this.generic_argument(&arguments[0]) {
                GenericArgument::Constant(rank) => this.tuple_type(vec![Type::INT; rank as usize]),
                GenericArgument::Type(_) => Type::ERROR,
            },
            Meaning::Intrinsic(name) => {
                let ty = this.sized_type(&arguments[0]);
                if name.symbol == "Mean" { this.mean_type(ty) } else { this.sum_type(ty) }
            }
            _ => this.wrapping(&arguments[0], TypeKind::Strided),
        })
    }

    /// `compiler.Widened<T>` is `int` for a narrower integer without a `+` of its own, and else `T`.
    pub(in crate::check) fn sum_type(&mut self, ty: Type) -> Type {
        let is_narrow = self.types.integer(ty).is_some_and(|integer| integer.bits < 64);
        if is_narrow && !self.has_operator("+", &[ty, ty]) { Type::INT } else { ty }
    }

    /// `compiler.Mean<T>`
    pub(in crate::check) fn mean_type(&mut self, ty: Type) -> Type {
        if self.types.integer(ty).is_some() && !self.has_operator("+", &[ty, ty]) { Type::F64 } else { ty }
    }

    /// The kind of array that this instance has for the `Array<T>` at `span`, or outside the parameters for the first.
    fn chosen_array(&mut self, span: Span) -> Type {
        match self.generics.get(super::array_parameter(span)).or(self.generics.first_array()) {
            Some(GenericArgument::Type(ty)) => ty,
            _ => self.type_error(
                Diagnostic::error(span, "`Array<T>` only stands in a function's parameter, behind `&` or `mut&`")
                    .hint("a dynamic array is written `[T]`"),
            ),
        }
    }

    pub(in crate::check) fn generic_argument(&mut self, syntax: &TypeExpr) -> GenericArgument {
        let value = match &syntax.kind {
            TypeExprKind::Constant(value) => self.constant_integer(value),
            TypeExprKind::Named { package: None, name, arguments } if arguments.is_empty() => {
                match self.lookup(*name) {
                    Some(Meaning::Value(NamedValue::Exact(_) | NamedValue::Inline(..))) => {
                        self.constant_integer(&ast::Expr { kind: ExprKind::Name(name.symbol), span: name.span })
                    }
                    _ => return GenericArgument::Type(self.resolve_type(syntax)),
                }
            }
            _ => return GenericArgument::Type(self.resolve_type(syntax)),
        };
        value.map_or(GenericArgument::Type(Type::ERROR), GenericArgument::Constant)
    }

    /// A type where the grammar has an expression, as in `alloc([int], n)`.
    pub(in crate::check) fn type_from_expr(&mut self, expr: &ast::Expr) -> Type {
        if let Some(meaning) = self.resolve_path(expr) {
            return self.apply_type(meaning, &[], expr.span);
        }
        match &expr.kind {
            ExprKind::Error => Type::ERROR,
            ExprKind::Type(syntax) => self.resolve_type(syntax),
            ExprKind::Parenthesized(inner) => self.type_from_expr(inner),
            ExprKind::Tuple(fields) => {
                let fields = fields.iter().map(|field| self.type_from_expr(field)).collect();
                self.tuple_type(fields)
            }
            ExprKind::Array(elements) if elements.len() == 1 && elements[0].clauses.is_empty() => {
                let element = self.type_from_expr(&elements[0].value);
                self.compound_type(element, TypeKind::Dynamic)
            }
            ExprKind::Unary(UnaryOperator::Borrow, target) => {
                let target = self.type_from_expr(target);
                self.reference_type(false, target)
            }
            ExprKind::Unary(UnaryOperator::Dereference, target) => {
                let target = self.type_from_expr(target);
                self.compound_type(target, TypeKind::Pointer)
            }
            _ => self.type_error(Diagnostic::error(expr.span, "expected a type, found a value")),
        }
    }

    pub(in crate::check) fn constant_integer(&mut self, expr: &ast::Expr) -> Option<i128> {
        let value = self.between_types(|this| this.value(expr, Want::Anything));
        let integer = value.as_integer().filter(|_| self.types.integer(value.ty).is_some());
        if integer.is_none() && !value.is_error() {
            let error = Diagnostic::error(expr.span, "expected an integer that is known at compile time");
            self.report(
                error.hint("use a `const`, or a dynamic array such as `zeros(T, n)` for a size known at run time"),
            );
        }
        integer
    }

    fn array_length(&mut self, expr: &ast::Expr) -> Option<u64> {
        let length = self.constant_integer(expr)?;
        if !(0..=i128::from(crate::types::LENGTH_LIMIT)).contains(&length) {
            self.report(Diagnostic::error(expr.span, format!("an array can't have {length} elements")));
            return None;
        }
        Some(length as u64)
    }

    fn wrapping(&mut self, inner: &TypeExpr, kind: fn(Type) -> TypeKind) -> Type {
        let inner = self.sized_type(inner);
        self.compound_type(inner, kind)
    }

    pub(in crate::check) fn compound_type(&mut self, inner: Type, kind: impl FnOnce(Type) -> TypeKind) -> Type {
        if inner == Type::ERROR { inner } else { self.types.intern(kind(inner)) }
    }

    pub(in crate::check) fn reference_type(&mut self, mutable: bool, target: Type) -> Type {
        if target == Type::ERROR { target } else { self.types.reference(mutable, target) }
    }

    pub(in crate::check) fn slice_type(&mut self, mutable: bool, element: Type) -> Type {
        if element == Type::ERROR { element } else { self.types.slice(mutable, element) }
    }

    pub(in crate::check) fn fixed_type(&mut self, element: Type, length: u64, span: Span) -> Type {
        let ty = self.compound_type(element, |element| TypeKind::Fixed(element, length));
        self.nominals.to_measure.entry(ty).or_insert(span);
        ty
    }

    pub(in crate::check) fn tuple_type(&mut self, fields: Vec<Type>) -> Type {
        if fields.contains(&Type::ERROR) { Type::ERROR } else { self.types.intern(TypeKind::Tuple(fields.into())) }
    }

    pub(in crate::check) fn function_type(&mut self, signature: Signature) -> Type {
        if signature.result == Type::ERROR || signature.parameters.contains(&Type::ERROR) {
            return Type::ERROR;
        }
        self.types.intern(TypeKind::Function(signature.into()))
    }

    pub(super) fn type_error(&mut self, diagnostic: Diagnostic) -> Type {
        self.fail(diagnostic).ty
    }
}
