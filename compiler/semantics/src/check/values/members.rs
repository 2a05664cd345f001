//! `x.name` without arguments: a field, a word of an array's header, an enum's name, or a method.

use co_syntax::ast::{self, Name};
use co_syntax::{Diagnostic, Span, Symbol};

use crate::check::items::Meaning;
use crate::check::report::{naming_array_member, suggesting};
use crate::check::{Checker, Want};
use crate::operators::Part;
use crate::tree::{Expr, ExprKind};
use crate::types::{Shape, Type, TypeKind};

const PART_NAMES: [&str; 6] = ["len", "cap", "ptr", "stride", "width", "height"];

/// What stands before a dot.
pub(in crate::check) enum Subject {
    Value(Expr),
    Type(Meaning),
}

/// Whether evaluating a place can neither fail nor do anything.
pub(in crate::check) fn is_plain_path(place: &Expr) -> bool {
    match &place.kind {
        ExprKind::Variable(_) | ExprKind::Global(_) | ExprKind::Constant(_) => true,
        ExprKind::Field(base, _) | ExprKind::Deref(base) | ExprKind::Unbox(base) | ExprKind::Retype(base) => {
            is_plain_path(base)
        }
        _ => false,
    }
}

impl Checker<'_> {
    pub(in crate::check) fn subject(&mut self, syntax: &ast::Expr, member: Name) -> Subject {
        let subject = match self.resolve_path(syntax) {
            Some(meaning @ (Meaning::Type(_) | Meaning::TypeDefinition(_))) => Subject::Type(meaning),
            Some(meaning) => Subject::Value(self.meaning_value(meaning, Want::Anything, syntax.span)),
            None if let ast::ExprKind::Type(ty) = &syntax.kind => Subject::Type(Meaning::Type(self.resolve_type(ty))),
            None => Subject::Value(self.inspected(syntax, Want::Anything)),
        };
        self.note_member(member, &subject);
        subject
    }

    pub(super) fn member(&mut self, base: &ast::Expr, name: Name, want: Want, span: Span) -> Expr {
        let receiver = match self.subject(base, name) {
            Subject::Value(value) => value,
            Subject::Type(meaning) => {
                let ty = match self.open_variants(&meaning) {
                    None => self.apply_type(meaning, &[], base.span),
                    Some((id, _)) => self.wanted_enum(id, want, base.span).unwrap_or_else(|| {
                        self.reject_open_enum(id, self.definitions.types[id].syntax.generics[0].symbol, name).ty
                    }),
                };
                if self.find_method(ty, name.symbol).is_some() && self.variant_position(ty, name.symbol).is_none() {
                    let error = Diagnostic::error(span, format!("the method `{}` is not a value", name.symbol));
                    return self
                        .fail(error.hint(format!("wrap it in a function literal: `fun(x) -> x.{}(…)`", name.symbol)));
                }
                return self.enum_member(ty, name, span);
            }
        };
        if self.has_shape(receiver.ty, name) {
            let shape = self.shape_of(receiver, span);
            self.note_part(name, shape.ty);
            return shape;
        }
        let asks_table = self.tensor_element(self.peeled(receiver.ty)).is_some()
            && PART_NAMES.iter().any(|&part| name.symbol == part);
        let receiver = if asks_table { self.whole_view(receiver, false) } else { receiver };
        let receiver = self.through_pointer(receiver, name, span);
        let owner = self.method_owner(receiver.ty);
        if self.field_index(self.peeled(receiver.ty), name).is_some()
            || self.header_part(self.peeled(receiver.ty), name.symbol).is_some()
        {
            return self.field_or_part(receiver, name).at(span);
        }
        match self.find_named_method(owner, name) {
            Some((method, _)) if !self.definitions.functions[method].syntax.parameters.is_empty() => {
                self.note_function(name, method);
                let error = Diagnostic::error(name.span, format!("method `{}` takes arguments", name.symbol));
                self.fail(error.hint(format!("call it: `{}(…)`", name.symbol)))
            }
            Some(_) => self.call_method(receiver, name, Vec::new(), span),
            None if receiver.is_error() => receiver,
            None => self.reject_member(&receiver, name),
        }
    }

    pub(in crate::check) fn has_shape(&self, ty: Type, name: Name) -> bool {
        name.symbol == "shape" && self.elements_and_rank(ty).is_some() && !self.has_method(ty, "shape")
    }

    /// `p.field` is `(*p).field`.
    fn through_pointer(&mut self, receiver: Expr, field: Name, span: Span) -> Expr {
        let ty = self.peeled(receiver.ty);
        let has_field =
            matches!(*self.types.kind(ty), TypeKind::Pointer(target) if self.field_index(target, field).is_some());
        if has_field && self.find_method(ty, field.symbol).is_none() {
            self.dereference_operand(self.through(receiver), span)
        } else {
            receiver
        }
    }

    /// The type whose fields and methods a value of `ty` has.
    pub(in crate::check) fn method_owner(&self, ty: Type) -> Type {
        let ty = self.peeled(ty);
        match self.types.view(ty) {
            Some(view) if self.types.declared(ty).is_none() => view.target,
            _ => ty,
        }
    }

    /// Finds no field that is private to another package.
    pub(in crate::check) fn field_index(&self, ty: Type, name: Name) -> Option<usize> {
        let TypeKind::Struct(fields) = self.types.kind(ty) else { return None };
        let index = fields.iter().position(|field| field.name == name.symbol)?;
        self.hidden_field(ty, index, name.span).is_none().then_some(index)
    }

    pub(in crate::check) fn header_part(&self, ty: Type, name: Symbol) -> Option<Part> {
        let words = match self.types.kind(ty) {
            TypeKind::View(view) if view.shape.rank() > 2 => &[],
            TypeKind::View(view) if view.shape != Shape::Slice => view.words(),
            TypeKind::View(_) | TypeKind::Fixed(..) | TypeKind::Dynamic(_) => &[Part::LEN, Part::Cap],
            _ => return None,
        };
        words.iter().copied().chain([Part::Pointer]).find(|part| name == &*part.name(self.types.rank(ty)))
    }

    pub(in crate::check) fn field_or_part(&mut self, base: Expr, name: Name) -> Expr {
        let base = self.through(base);
        if let Some(index) = self.field_index(base.ty, name) {
            let ty = self.types.field(base.ty, index).expect("the field exists");
            self.note_field(name, base.ty, index);
            return base.field(index, ty);
        }
        let Some(part) = self.header_part(base.ty, name.symbol) else { return self.reject_member(&base, name) };
        let ty = self.part_type(base.ty, part);
        self.note_part(name, ty);
        match self.fixed_length(base.ty) {
            _ if part == Part::Pointer => base.wrap(|array| ExprKind::Part(array, part), ty),
            Some(length) if is_plain_path(&base) => Expr::int(length, base.span),
            _ => base.part(part),
        }
    }

    pub(in crate::check) fn part_type(&mut self, array: Type, part: Part) -> Type {
        let pointee = self.types.element(array).filter(|_| part == Part::Pointer);
        pointee.map_or(Type::INT, |element| self.compound_type(element, TypeKind::Pointer))
    }

    /// The names of a type's methods, and of the fields that code at `from` sees.
    pub(in crate::check) fn member_names(&self, ty: Type, from: Span) -> Vec<Symbol> {
        let owner = self.method_owner(ty);
        let mut names: Vec<_> = PART_NAMES.map(Symbol::from).into();
        names.retain(|&name| self.header_part(self.peeled(ty), name).is_some());
        names.extend(self.types.tensor(owner).map(|_| Symbol::from("shape")));
        let fields = self.written_fields(owner).into_iter().flat_map(|(fields, _)| fields);
        names.extend(fields.filter(|field| !self.is_hidden(field, from)).map(|field| field.name.symbol));
        let methods = self.definitions.methods.keys().map(|&(_, name)| name);
        names.extend(methods.filter(|&name| self.find_method(owner, name).is_some()));
        names
    }

    fn reject_member(&mut self, base: &Expr, name: Name) -> Expr {
        let (symbol, ty) = (name.symbol, self.peeled(base.ty));
        let error = Diagnostic::error(name.span, format!("{} has no field `{symbol}`", self.quoted(ty)));
        let error = if let Some(private) = self.naming_private_field(ty, name) {
            private
        } else if self.types.payload(ty).is_some() {
            let hint =
                format!("it may be `nil`: write `{}!.{symbol}`, or use `if let`", self.postfix_operand(base.span));
            self.suffixing(error.hint(hint), base.span, "!")
        } else if let Some(sum) = self.types.sum(ty)
            && let Some(payload) = sum.payloads.iter().position(|field| field.name == symbol)
        {
            let variant = sum.variant_of(payload);
            let fields: Vec<_> =
                sum.payloads_of(variant).map(|(at, _)| if at == payload { symbol.as_str() } else { "_" }).collect();
            let pattern = format!("{}({})", sum.variants[variant].name, fields.join(", "));
            error.hint(format!(
                "a pattern reaches the field of a variant: `if let {pattern} = {}`",
                self.excerpt(base.span)
            ))
        } else if let Some(error) = self.array_element(ty).and(naming_array_member(&error, symbol, false)) {
            error
        } else if self.tensor_element(ty).is_some()
            && ["len", "size", "depth", "height", "width"].contains(&symbol.as_str())
        {
            error.hint(format!("the extent along an axis is `{}.shape[axis]`", self.excerpt(base.span)))
        } else if matches!(self.lookup_beyond_locals(name), Some(Meaning::Function(_) | Meaning::Builtin(_))) {
            error.hint(format!("to call the function `{symbol}`, write `{symbol}()`")).wrapping(name.span, "", "()")
        } else {
            suggesting(error, symbol, self.member_names(ty, name.span))
        };
        self.fail(error)
    }
}
