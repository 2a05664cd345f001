//! What each Co type is in Python.

use co_mir::Part;
use co_mir::types::{Enumerator, Shape, Signature, Type, TypeKind, Types, View};
use rustc_hash::FxHashMap;

use crate::text::{Scope, quoted};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Parameter,
    Result,
    /// A parameter of a callback.
    Lent,
}

#[derive(Clone)]
pub struct Binding {
    pub annotation: String,
    /// An expression for its `_Type`.
    pub converter: String,
    /// NumPy's type for an array of them, if there can be one.
    scalar: Option<String>,
}

pub struct Bindings<'a> {
    types: &'a Types,
    pub scope: Scope,
    /// The classes, each after those that it needs.
    pub definitions: String,
    /// `None` while a struct's fields are looked at, since a class can't hold itself.
    classes: FxHashMap<Type, Option<Binding>>,
}

type Bound = Result<Binding, Type>;

fn binding(annotation: impl Into<String>, converter: impl Into<String>) -> Binding {
    Binding { annotation: annotation.into(), converter: converter.into(), scalar: None }
}

fn number(annotation: &str, dtype: &str) -> Binding {
    Binding { scalar: Some(format!("np.{dtype}")), ..binding(annotation, format!("_Number({})", quoted(dtype))) }
}

fn listed(parts: &[Binding], pick: fn(&Binding) -> &str) -> String {
    parts.iter().map(pick).collect::<Vec<_>>().join(", ")
}

fn truth(holds: bool) -> &'static str {
    if holds { "True" } else { "False" }
}

impl<'a> Bindings<'a> {
    pub fn new(types: &'a Types, scope: Scope) -> Self {
        Bindings { types, scope, definitions: String::new(), classes: FxHashMap::default() }
    }

    /// An error is the type that can't pass.
    pub fn of(&mut self, ty: Type, role: Role) -> Bound {
        let (types, ty) = (self.types, self.types.base(ty));
        if types.layout(ty).size == 0 {
            return if role == Role::Result { Ok(binding("None", "_Type()")) } else { Err(ty) };
        }
        Ok(match types.kind(ty) {
            TypeKind::Bool => number("bool", "bool_"),
            TypeKind::Int(it) => number("int", &format!("{}int{}", if it.signed { "" } else { "u" }, it.bits)),
            TypeKind::Float { bits } => number("float", &format!("float{bits}")),
            TypeKind::Pointer(_) => binding("int", "_Address()"),
            TypeKind::Function(signature) if signature.external => binding("int", "_Address()"),
            TypeKind::Function(signature) => self.callback(signature)?,
            _ if let Some(payload) = types.payload(ty) => {
                let Binding { annotation, converter, .. } = self.of(payload, role)?;
                binding(format!("{annotation} | None"), format!("_Optional({converter})"))
            }
            &TypeKind::Reference { mutable, target } => self.reference(ty, target, mutable, role)?,
            &TypeKind::View(view) => self.view(ty, view, role)?,
            &TypeKind::Fixed(element, length) => {
                let Binding { annotation, converter, scalar } = self.of(element, role)?;
                Binding { scalar, ..binding(format!("list[{annotation}]"), format!("_Fixed({converter}, {length})")) }
            }
            TypeKind::Tuple(_) => {
                let parts = self.fields(ty, role)?;
                let annotation = format!("tuple[{}]", listed(&parts, |part| &part.annotation));
                record(annotation, format!("_Record(None, {})", listed(&parts, |part| &part.converter)), &parts)
            }
            TypeKind::Struct(_) if is_complex(types, ty) => {
                let scalar = Some(format!("np.complex{}", 8 * types.layout(ty).size));
                Binding { scalar, ..binding("complex", format!("_Complex({})", self.fields(ty, role)?[0].converter)) }
            }
            TypeKind::Struct(_) | TypeKind::Enum(_) => self.class(ty)?,
            _ => return Err(ty),
        })
    }

    fn fields(&mut self, ty: Type, role: Role) -> Result<Vec<Binding>, Type> {
        self.types.fields(ty).map(|field| self.of(field, role)).collect()
    }

    fn view(&mut self, ty: Type, view: View, role: Role) -> Bound {
        if view.shape == Shape::Slice && !view.mutable && self.types.base(view.element) == Type::U8 {
            return Ok(binding(
                if role == Role::Parameter { "str | bytes | NDArray[np.uint8]" } else { "bytes" },
                "_Text()",
            ));
        }
        let Binding { converter, scalar, .. } = self.of(view.element, role)?;
        let word = |word: &Part| match word {
            Part::Extent(axis) => format!(", (\"extent\", {axis})"),
            Part::Stride(axis) => format!(", (\"stride\", {axis})"),
            Part::Cap | Part::Pointer => ", (\"cap\", 0)".into(),
        };
        let words: String = view.words().iter().map(word).collect();
        Ok(binding(
            format!("NDArray[{}]", scalar.ok_or(ty)?),
            format!("_View({converter}, {}{words})", truth(view.mutable)),
        ))
    }

    fn reference(&mut self, ty: Type, target: Type, mutable: bool, role: Role) -> Bound {
        let (types, target) = (self.types, self.types.base(target));
        if types.c_layout(target).is_err() {
            return self.class(target);
        }
        let Binding { annotation, converter, scalar } = self.of(target, role)?;
        let is_class = matches!(types.kind(target), TypeKind::Struct(_)) && !is_complex(types, target);
        let is_copied = !mutable || role == Role::Result || is_class && role == Role::Parameter;
        let arguments = format!("({converter}, {})", truth(mutable));
        match scalar {
            Some(scalar) if !is_copied || matches!(types.kind(target), TypeKind::Fixed(..)) => {
                Ok(binding(format!("NDArray[{scalar}]"), format!("_Cell{arguments}")))
            }
            _ if is_copied => Ok(binding(annotation, format!("_Reference{arguments}"))),
            _ => Err(ty),
        }
    }

    /// `ctypes` can't return a struct from a callback, and nothing would keep a reference's target alive.
    fn callback(&mut self, signature: &Signature) -> Bound {
        let kind = self.types.kind(signature.result);
        if signature.result != Type::UNIT && !self.types.is_number(signature.result) && *kind != TypeKind::Bool {
            return Err(signature.result);
        }
        let result = self.of(signature.result, Role::Result)?;
        let parameters =
            signature.parameters.iter().map(|&ty| self.of(ty, Role::Lent)).collect::<Result<Vec<_>, _>>()?;
        Ok(binding(
            format!("_typing.Callable[[{}], {}]", listed(&parameters, |it| &it.annotation), result.annotation),
            format!("_Callback({}, {})", result.converter, listed(&parameters, |it| &it.converter)),
        ))
    }

    /// For an enum, a struct, or the target of a reference that only Co can look into.
    fn class(&mut self, ty: Type) -> Bound {
        if let Some(known) = self.classes.get(&ty) {
            return known.clone().ok_or(ty);
        }
        self.classes.insert(ty, None);
        let spelling = self.types.name(ty);
        let words = spelling.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty());
        let name = self.scope.claim(&words.collect::<Vec<_>>().join("_"));
        let converter = self.scope.claim(&format!("_type_{name}"));
        let (mut members, mut parts) = (Scope::default(), Vec::new());
        let (class, made) = match self.types.kind(ty) {
            _ if self.types.c_layout(ty).is_err() => {
                (format!("class {name}(_Opaque):\n    pass\n"), format!("_Handle({name})"))
            }
            TypeKind::Enum(names) => {
                // `Enum` has uses for these, and for names that start and end with `_`.
                ["mro", "name", "value"].into_iter().for_each(|taken| _ = members.claim(taken));
                let line = |&Enumerator { name: member, number }| {
                    let prefix = if member.starts_with('_') { "co" } else { "" };
                    format!("    {} = {number}\n", members.claim(&format!("{prefix}{member}")))
                };
                let lines: String = names.iter().map(line).collect();
                (format!("class {name}(_enum.Enum):\n{lines}"), format!("_Enum({name})"))
            }
            TypeKind::Struct(fields) => {
                parts = self.fields(ty, Role::Result).inspect_err(|_| _ = self.classes.remove(&ty))?;
                let mut lines = String::new();
                if parts.iter().all(|part| part.scalar.is_some()) {
                    lines += &format!("    {}: _typing.ClassVar[np.dtype[np.void]]\n", members.claim("dtype"));
                }
                for (field, part) in fields.iter().zip(&parts) {
                    lines += &format!("    {}: {}\n", members.claim(&field.name), part.annotation);
                }
                let made = format!("_Record({name}, {})", listed(&parts, |part| &part.converter));
                (format!("@_dataclasses.dataclass\nclass {name}:\n{lines}"), made)
            }
            _ => return Err(ty),
        };
        self.definitions += &format!("\n\n{class}\n\n{converter} = {made}\n");
        let bound = record(name, converter, &parts);
        self.classes.insert(ty, Some(bound.clone()));
        Ok(bound)
    }
}

fn record(annotation: String, converter: String, parts: &[Binding]) -> Binding {
    let is_element = !parts.is_empty() && parts.iter().all(|part| part.scalar.is_some());
    Binding { annotation, converter, scalar: is_element.then(|| "np.void".into()) }
}

fn is_complex(types: &Types, ty: Type) -> bool {
    types.declared(ty).is_some_and(|declared| declared.in_library)
        && types.name(ty).contains("Complex<")
        && types.fields(ty).all(|part| types.is_float(part))
}
