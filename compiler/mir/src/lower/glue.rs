//! Drop glue: for each type, the function that runs its `drop` method, drops its parts in order and frees its storage.

use co_syntax::Span;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::Context;
use super::builder::{Builder, copy};
use crate::types::{Role, Type, TypeKind, Types};
use crate::{
    Call, Callee, Function, FunctionId, FunctionKind, Header, Inlining, Linkage, Offset, Part, Place, Projection,
    Rvalue, StatementKind, TerminatorKind,
};

/// The types that need glue. Each has its function's id at once, so glue can be recursive.
pub struct Requests {
    pub functions: FxHashMap<Type, FunctionId>,
    first: FunctionId,
    /// In the order of their ids, each with a place where a value of the type is held.
    types: Vec<(Type, Span)>,
}

impl Requests {
    pub fn starting_at(first: FunctionId) -> Self {
        Requests { functions: FxHashMap::default(), first, types: Vec::new() }
    }
}

impl Context<'_> {
    #[inline]
    pub fn request_glue(&mut self, ty: Type, span: Span) {
        if self.types.needs_drop(ty) {
            self.request_glue_of_owner(ty, span);
        }
    }

    fn request_glue_of_owner(&mut self, ty: Type, span: Span) {
        if !is_only_freed(&self.types, ty) {
            let Requests { functions, first, types } = &mut self.glue;
            functions.entry(ty).or_insert_with(|| {
                types.push((ty, span));
                *first + (types.len() - 1)
            });
        }
    }
}

fn is_only_freed(types: &Types, ty: Type) -> bool {
    matches!(*types.kind(ty), TypeKind::Dynamic(element) if !types.needs_drop(element))
        && types.drop_method(ty).is_none()
}

/// The type's own `drop` method, then those of the types that it names.
fn drop_methods(types: &Types, ty: Type) -> Vec<FunctionId> {
    let names = std::iter::successors(Some(ty), |&ty| types.declared(ty)?.base);
    let mut methods: Vec<FunctionId> = names.filter_map(|ty| types.drop_method(ty)).collect();
    methods.dedup();
    methods
}

/// The header of a function that has no source of its own.
pub fn generated_header(name: String, span: Span) -> Header {
    Header {
        name,
        span,
        kind: FunctionKind::Plain,
        linkage: Linkage::Internal,
        inlining: Inlining::Default,
        proven: false,
        in_library: true,
        has_c_pointer: false,
        is_reentrant: false,
        hides_library_name: false,
        requested_at: None,
    }
}

pub fn build_requested(context: &mut Context, functions: &mut IndexVec<FunctionId, Function>) {
    while let Some(&(ty, span)) = context.glue.types.get(functions.len() - context.glue.first.index()) {
        let header = generated_header(format!("drop<{}>", context.types.name(ty)), span);
        let (mut builder, value) = Builder::for_glue(context, header, ty);
        builder.drop_whole(value, functions, &mut AtOnce, span);
        builder.terminate(TerminatorKind::Return, span);
        functions.push(builder.finish());
    }
}

/// What glue does with the parts of its value, which it comes to in the order of their drops.
pub trait Dropper {
    fn part(&mut self, builder: &mut Builder, part: Place, span: Span);

    fn heap_element(&mut self, builder: &mut Builder, element: Place, span: Span) {
        self.part(builder, element, span);
    }

    fn fixed_array(&mut self, builder: &mut Builder, array: Place, span: Span) {
        builder.for_each_owning_element(&array, span, |builder, element| self.part(builder, element, span));
    }

    fn boxed(&mut self, builder: &mut Builder, owner: Place, span: Span) {
        let content = owner.clone().project(Projection::Unbox);
        if builder.types().needs_drop(builder.place_type(&content)) {
            self.heap_element(builder, content, span);
        }
        builder.emit(StatementKind::Free(owner), span);
    }

    fn dynamic_array(&mut self, builder: &mut Builder, array: Place, span: Span) {
        builder.for_each_owning_element(&array, span, |builder, element| self.heap_element(builder, element, span));
        builder.emit(StatementKind::Free(array), span);
    }
}

struct AtOnce;

impl Dropper for AtOnce {
    fn part(&mut self, builder: &mut Builder, part: Place, span: Span) {
        builder.drop_part(part, span);
    }
}

impl<'a, 'sources> Builder<'a, 'sources> {
    /// Starts a function that takes the address of a value, and gives that value too.
    pub fn for_glue(context: &'a mut Context<'sources>, header: Header, ty: Type) -> (Self, Place) {
        let (address, span) = (context.address_type(true, ty), header.span);
        let mut builder = Builder::new(context, header, Type::UNIT);
        let value = Place::from(builder.parameter(Some("this".into()), address, span)).project(Projection::Deref);
        (builder, value)
    }

    pub fn drop_whole(
        &mut self,
        value: Place,
        functions: &IndexVec<FunctionId, Function>,
        dropper: &mut impl Dropper,
        span: Span,
    ) {
        let ty = self.place_type(&value);
        for method in drop_methods(self.types(), ty) {
            self.call_drop_method(method, &functions[method], &value, ty);
        }
        self.drop_contents(value, ty, dropper, span);
    }

    fn call_drop_method(&mut self, id: FunctionId, method: &Function, value: &Place, ty: Type) {
        let span = method.header.span;
        let receiver = method.parameters().next().expect("a `drop` method has a receiver");
        let receiver_type = method.locals[receiver].ty;
        let receiver = self.borrow(value.clone(), ty, receiver_type, span);
        let arguments = vec![copy(self.compute(receiver, receiver_type, span))];
        self.compute(Rvalue::Call(Call::new(Callee::Function(id), arguments)), method.result(), span);
    }

    fn drop_contents(&mut self, value: Place, ty: Type, dropper: &mut impl Dropper, span: Span) {
        match *self.types().kind(ty) {
            TypeKind::Struct(_) if self.types().role(ty) == Role::Cell => self.drop_cell(value, dropper, span),
            TypeKind::Tuple(_) | TypeKind::Struct(_) => {
                for (index, field) in self.types().fields(ty).enumerate().collect::<Vec<_>>() {
                    if self.types().needs_drop(field) {
                        dropper.part(self, value.clone().project(Projection::Field(index)), span);
                    }
                }
            }
            TypeKind::Sum(_) => self.drop_payloads(value, ty, dropper, span),
            TypeKind::Box(_) => dropper.boxed(self, value, span),
            TypeKind::Fixed(..) => dropper.fixed_array(self, value, span),
            TypeKind::Dynamic(_) => dropper.dynamic_array(self, value, span),
            TypeKind::Error
            | TypeKind::Never
            | TypeKind::Bool
            | TypeKind::Int(_)
            | TypeKind::Float { .. }
            | TypeKind::Enum(_)
            | TypeKind::Reference { .. }
            | TypeKind::View(_)
            | TypeKind::Pointer(_)
            | TypeKind::Vector(..)
            | TypeKind::Strided(_)
            | TypeKind::Function(_) => {}
        }
    }

    fn drop_payloads(&mut self, value: Place, ty: Type, dropper: &mut impl Dropper, span: Span) {
        let sum = self.types().sum(ty).expect("only a sum has payloads").clone();
        let after = self.new_block("payload.end");
        for variant in 0..sum.variants.len() {
            let owners: Vec<_> = sum.payloads_of(variant).filter(|&(_, part)| self.types().needs_drop(part)).collect();
            if owners.is_empty() {
                continue;
            }
            let other = self.new_block("payload.other");
            let holds = self.compute(Rvalue::IsVariant(value.clone(), variant), Type::BOOL, span);
            self.continue_if(copy(holds), "payload", other, span);
            for (payload, _) in owners {
                dropper.part(self, value.clone().project(Projection::Payload(payload)), span);
            }
            self.jump(after, span);
            self.enter(other);
        }
        self.fall_into(after, span);
    }

    fn for_each_owning_element(&mut self, array: &Place, span: Span, visit: impl FnOnce(&mut Self, Place)) {
        let ty = self.place_type(array);
        if self.types().element(ty).is_some_and(|element| self.types().needs_drop(element)) {
            let len = if self.types().holds_cell(ty) {
                self.cell_count(array, span)
            } else {
                self.extent(array, ty, Part::LEN, span)
            };
            self.for_each_index(len, span, |this, index| {
                visit(this, array.clone().project(Projection::element(Offset::Local(index))));
            });
        }
    }
}
