//! `List` and `@List`. They are library types, whose methods the checker calls to make them behave as arrays.

use co_syntax::{Diagnostic, Span, ast};

use super::is_plain_path;
use crate::check::items::GenericArgument;
use crate::check::{Checker, Want};
use crate::tree::{AppendItem, Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// The position of `items` in `ListStorage`, and of `list` in `ListLoan`.
const CONTENTS: usize = 0;

/// Whether two places are one path of fields.
pub(super) fn is_same_path(one: &Expr, other: &Expr, follows_references: bool) -> bool {
    let is_same = |one, other| is_same_path(one, other, follows_references);
    match (&one.kind, &other.kind) {
        (ExprKind::Variable(one), ExprKind::Variable(other)) => one == other,
        (ExprKind::Global(one), ExprKind::Global(other)) => one == other,
        (ExprKind::Field(one, index), ExprKind::Field(other, other_index)) => {
            index == other_index && is_same(one, other)
        }
        (ExprKind::Unbox(one), ExprKind::Unbox(other)) => is_same(one, other),
        (ExprKind::Deref(one), ExprKind::Deref(other)) => follows_references && is_same(one, other),
        _ => false,
    }
}

impl Checker<'_> {
    /// The `T` of a type that the prelude declares as `name<T>`.
    fn library_argument(&self, ty: Type, name: &str) -> Option<Type> {
        let nominal = self.nominal(self.types.base(ty)).filter(|_| self.is_library_type(ty))?;
        let is_named = self.definitions.types[nominal.definition].syntax.name.symbol == name;
        if let (true, GenericArgument::Type(element)) = (is_named, nominal.generics.arguments().next()?) {
            Some(element)
        } else {
            None
        }
    }

    pub(in crate::check) fn list_element(&self, ty: Type) -> Option<Type> {
        self.library_argument(ty, "List")
    }

    pub(in crate::check) fn shared_list_element(&self, ty: Type) -> Option<Type> {
        self.library_argument(ty, "SharedList")
    }

    /// `@List<T>`, from the type after the `@`.
    pub(in crate::check) fn shared_list_type(&mut self, list: Type, span: Span) -> Type {
        match self.list_element(list) {
            Some(element) => self.prelude_type("SharedList", vec![GenericArgument::Type(element)], span),
            None if list == Type::ERROR => list,
            None => self.fail(Diagnostic::error(span, "only a list can be shared").hint("write `@List<T>`")).ty,
        }
    }

    /// A read-only view of a list's elements. Writing to one of them turns this into `own_elements`.
    pub(in crate::check) fn list_view(&mut self, list: Expr) -> Expr {
        let view = self.call_library_method(list, "elements", Vec::new());
        self.note_accessor(&view);
        view
    }

    /// The dynamic array inside a list, once no other list shares it.
    pub(in crate::check) fn own_elements(&mut self, list: Expr) -> Expr {
        let storage = self.call_library_method(list, "own", Vec::new());
        self.contents_of(self.through(storage))
    }

    /// Opening a list ends its views, so two places in one list share the opening, which the result makes. If code
    /// between the two `may_rebind` a reference, one name for the list does not show that it is one list.
    pub(in crate::check) fn open_list_once(
        &mut self,
        first: &mut Expr,
        second: &mut Expr,
        may_rebind: bool,
    ) -> Vec<Expr> {
        let mut steps = Vec::new();
        if let (Some(first), Some(second)) = (self.first_opening(first), self.first_opening(second))
            && let (Some(one), Some(other)) = (self.opened_list(first), self.opened_list(second))
            && is_same_path(&one, &other, !may_rebind)
        {
            *first = self.bind(first.clone(), &mut steps);
            *second = first.clone().at(second.span);
        }
        steps
    }

    fn opened_list(&self, opening: &Expr) -> Option<Expr> {
        let ExprKind::Call { arguments, .. } = &opening.kind else { return None };
        Some(self.receiver_place(&arguments.first()?.1))
    }

    /// The call of `own` with which locating a place begins.
    fn first_opening<'e>(&self, place: &'e mut Expr) -> Option<&'e mut Expr> {
        let is_opening = self.library_argument(self.peeled(place.ty), "ListStorage").is_some();
        if is_opening && self.opened_list(place).is_some_and(|list| is_plain_path(&list)) {
            return Some(place);
        }
        match &mut place.kind {
            ExprKind::Field(base, _)
            | ExprKind::Index { base, .. }
            | ExprKind::Slice { base, .. }
            | ExprKind::Deref(base)
            | ExprKind::Borrow(base) => self.first_opening(base),
            ExprKind::Call { arguments, .. } if is_opening => self.first_opening(&mut arguments[0].1),
            _ => None,
        }
    }

    fn contents_of(&self, holder: Expr) -> Expr {
        match self.types.field(holder.ty, CONTENTS) {
            Some(ty) => holder.field(CONTENTS, ty),
            None => holder,
        }
    }

    /// A list or a shared list that takes over an array's elements.
    pub(in crate::check) fn list_from_array(&mut self, array: Expr, ty: Type) -> Expr {
        let (base, span) = (self.types.base(ty), array.span);
        let (new, owner) = self.find_method(base, "new".into()).expect("a list type has `new`");
        let list = self.call_own_method(new, owner, array, Vec::new(), span);
        self.coerce(list, ty)
    }

    /// `@[1, 2]`
    pub(super) fn shared_literal(&mut self, literal: &ast::Expr, want: Want, span: Span) -> Expr {
        let element = self.literal_hint(want).and_then(|ty| self.shared_list_element(ty));
        let wanted = element.map(|element| self.compound_type(element, TypeKind::Dynamic));
        let array = self.value(literal, wanted.map_or(Want::Anything, Want::Exactly));
        let Some(element) = self.array_element(array.ty) else { return Expr::error(span) };
        let ty = self.prelude_type("SharedList", vec![GenericArgument::Type(element)], span);
        self.list_from_array(array.at(span), ty)
    }

    /// `*shared = value`
    pub(in crate::check) fn replace_shared_list(&mut self, shared: Expr, value: &ast::Expr) -> Expr {
        let element = self.shared_list_element(shared.ty).expect("the target is a shared list");
        let ty = self.prelude_type("List", vec![GenericArgument::Type(element)], shared.span);
        let (span, mut steps) = (shared.span, Vec::new());
        let list = self.value(value, Want::Exactly(ty));
        let list = self.bind(list, &mut steps).into_temporary();
        steps.push(self.call_library_method(shared, "replace", vec![list]));
        Expr::block(steps, span)
    }

    /// The current contents of a shared list, and any other value as it is.
    pub(in crate::check) fn unshared(&mut self, value: Expr) -> Expr {
        match self.shared_list_element(self.peeled(value.ty)) {
            Some(_) => self.call_library_method(value, "snapshot", Vec::new()),
            None => value,
        }
    }

    /// Makes a call that has a list or a shared list as its receiver. The other arguments are evaluated before the list
    /// is opened, because they may read or copy it. If a `callback` is among them, it may read a shared list too.
    pub(in crate::check) fn call_on_list(
        &mut self,
        list: Expr,
        changes: bool,
        callback: bool,
        call: impl FnOnce(&mut Self, Expr) -> Expr,
    ) -> Expr {
        let (list, mut steps) = (self.through(list), Vec::new());
        let is_shared = self.shared_list_element(list.ty).is_some();
        if !is_shared && !changes {
            return call(self, list);
        }
        let list = if is_shared { list } else { self.require_writable(list) };
        let (span, reference) = (list.span, self.borrow(list, !is_shared));
        let reference = self.bind(reference, &mut steps);
        let mut list = self.dereference(reference);
        if is_shared {
            let loan =
                self.call_library_method(list, "lend", vec![Expr::bool(changes, span), Expr::bool(callback, span)]);
            list = self.contents_of(loan);
        }
        let mut result = call(self, list);
        match &mut result.kind {
            ExprKind::Call { arguments, .. } => arguments.rotate_left(1),
            ExprKind::Append { items, .. } => {
                *items = std::mem::take(items).into_iter().map(|item| self.evaluated_item(item, &mut steps)).collect()
            }
            _ => {}
        }
        if !is_shared {
            return Expr::sequence(steps, result);
        }
        // The loan is a temporary of the variable, so the list is given back at this block's end.
        let value = self.bind(result, &mut steps);
        let (ty, span) = (value.ty, value.span);
        ExprKind::Block { statements: steps.into(), value: Some(value.into()) }.typed(ty, span)
    }

    pub(in crate::check) fn evaluated_item(&mut self, item: AppendItem, steps: &mut Vec<Expr>) -> AppendItem {
        match item {
            AppendItem::One(element) => AppendItem::One(self.bind(element, steps)),
            AppendItem::Copies(view) if view.as_constant().is_some() => AppendItem::Copies(view),
            // The view may be of the list itself, and opening that ends its views.
            AppendItem::Copies(view) => {
                let copies = self.clone_elements(view);
                AppendItem::Drained(self.bind(copies, steps))
            }
            AppendItem::Drained(array) => AppendItem::Drained(self.bind(array, steps)),
        }
    }
}
