//! Types and functions as C spells them.

use co_mir::Function;
use co_mir::types::{Crossing, Type, TypeKind, View};

use crate::catalog::Catalog;

impl Catalog<'_> {
    pub fn forward_declarations(&self) -> String {
        self.structs.iter().map(|ty| format!("typedef struct {0} {0};\n", self.names[ty])).collect()
    }

    /// The name and the text of each.
    pub fn definitions(&self) -> impl Iterator<Item = (&str, String)> {
        let enums = self.enums.iter().map(|(ty, constants)| {
            let (name, lines) = (self.names[ty].as_str(), constants.join(",\n    "));
            let integer = if self.types.is_signed_enum(*ty) { "int32_t" } else { "uint32_t" };
            (name, format!("typedef {integer} {name};\nenum {{\n    {lines}\n}};\n"))
        });
        let structs = self.structs.iter().filter(|ty| !self.opaque.contains(ty)).map(|&ty| {
            let members = self.types.view(ty).map_or_else(|| self.fields(ty), |view| self.view_fields(view));
            let lines: String = members.iter().map(|member| format!("    {member};\n")).collect();
            let name = self.names[&ty].as_str();
            (name, format!("struct {name} {{\n{lines}}};\n"))
        });
        enums.chain(structs)
    }

    /// `name` differs from the function's symbol if C has reserved that.
    pub fn prototype(&self, function: &Function, name: &str) -> String {
        let mut scope = self.scope.inner();
        let parameters = function.parameters().map(|parameter| {
            let local = &function.locals[parameter];
            (local.ty, local.name.map(|name| scope.claim(&name)).unwrap_or_default())
        });
        let symbol = &function.header.name;
        let label = if name == symbol { String::new() } else { format!(" __asm__(\"{symbol}\")") };
        format!("{}{label};\n", self.function(name, parameters, function.result()))
    }

    /// A field without a size is left out, and hands its alignment to the next one, or from the end to the first.
    fn fields(&self, ty: Type) -> Vec<String> {
        let aligned = |align| if align > 1 { format!(" __attribute__((aligned({align})))") } else { String::new() };
        let (mut scope, mut members, mut owed) = (self.scope.inner(), Vec::new(), 1);
        for (index, field) in self.types.fields(ty).enumerate() {
            if self.is_empty(field) {
                owed = owed.max(self.types.layout(field).align);
                continue;
            }
            let name = match self.types.kind(ty) {
                TypeKind::Struct(fields) => scope.claim(&fields[index].name),
                _ => scope.claim(&format!("_{index}")),
            };
            members.push(self.value(field, false, &name) + &aligned(std::mem::replace(&mut owed, 1)));
        }
        members[0] += &aligned(owed);
        members
    }

    fn view_fields(&self, view: View) -> Vec<String> {
        let words = view.words().iter().map(|part| format!("int64_t {}", part.name(view.shape.rank())));
        [self.pointer(view.element, !view.mutable, "ptr")].into_iter().chain(words).collect()
    }

    fn function(&self, declarator: &str, parameters: impl Iterator<Item = (Type, String)>, result: Type) -> String {
        let passed = parameters.filter(|&(ty, _)| !self.is_empty(ty));
        let list = passed.map(|(ty, name)| self.passed(ty, &name)).collect::<Vec<_>>().join(", ");
        let declarator = format!("{declarator}({})", if list.is_empty() { "void" } else { &list });
        if self.is_empty(result) { format!("void {declarator}") } else { self.passed(result, &declarator) }
    }

    /// Declares a parameter or a result.
    fn passed(&self, ty: Type, declarator: &str) -> String {
        match self.types.crossing(ty) {
            Ok(Crossing::Nullable(pointer)) => self.value(pointer, false, declarator),
            Ok(Crossing::Callback(_) | Crossing::Value) | Err(_) => self.value(ty, false, declarator),
        }
    }

    /// Declares something as it lies in memory. C builds a declarator from the name outwards.
    fn value(&self, ty: Type, is_const: bool, declarator: &str) -> String {
        let qualified = format!("{}{declarator}", if is_const { "const " } else { "" });
        let specifier = match *self.types.kind(ty) {
            _ if let Some(name) = self.names.get(&self.types.base(ty)) => name.clone(),
            TypeKind::Bool => "bool".into(),
            TypeKind::Int(integer) => format!("{}int{}_t", if integer.signed { "" } else { "u" }, integer.bits),
            TypeKind::Float { bits } => if bits == 32 { "float" } else { "double" }.into(),
            TypeKind::Fixed(element, length) if declarator.starts_with('*') => {
                return self.value(element, is_const, &format!("({declarator})[{length}]"));
            }
            TypeKind::Fixed(element, length) => {
                return self.value(element, is_const, &format!("{declarator}[{length}]"));
            }
            TypeKind::Sum(ref optional) => return self.value(optional.payloads[0].ty, is_const, declarator),
            TypeKind::Function(ref signature) => {
                let parameters = signature.parameters.iter().map(|&ty| (ty, String::new()));
                return self.function(&format!("(*{qualified})"), parameters, signature.result);
            }
            TypeKind::Pointer(target) => return self.pointer(self.decayed(target), false, &qualified),
            TypeKind::Reference { mutable, target } => return self.pointer(self.decayed(target), !mutable, &qualified),
            _ => unreachable!("the catalog names `{}`", self.types.name(ty)),
        };
        format!("{}{specifier} {declarator}", if is_const { "const " } else { "" }).trim_end().into()
    }

    /// C hands over an array as the address of its first element.
    fn decayed(&self, target: Type) -> Type {
        if let TypeKind::Fixed(element, _) = *self.types.kind(target) { element } else { target }
    }

    /// C has no arrays without elements, or of structs that are still to be defined, so rows of those are flattened.
    fn pointer(&self, target: Type, is_const: bool, declarator: &str) -> String {
        let innermost = self.innermost(target);
        let is_flattened = self.is_empty(target) || self.names.contains_key(&innermost);
        self.value(if is_flattened { innermost } else { target }, is_const, &format!("*{declarator}"))
    }
}
