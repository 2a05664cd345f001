//! Names for the memory that an iteration reaches, and what is known of the values that it holds.
//!
//! Memory is *private* if it lies in a variable of the iteration or of a call that it makes, or in what such a variable owns.
//! All other memory is *outer*, and is named by the way there from a variable outside the loop.

use std::rc::Rc;

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{FunctionId, Root};

use super::numbers::{Fact, Needs, Numbers, Term};

/// How many pointers and arrays a path goes through before it forgets its way.
const HOP_LIMIT: usize = 7;

index_vec::define_index_type! { pub struct ContextId = u32; }
index_vec::define_index_type! { pub struct ObjectId = u32; }

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Path {
    pub root: Root,
    pub steps: Vec<Step>,
}

/// There is no step into a `wrapped` value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Field(usize),
    /// Of a sum, or of the union in which a closure keeps what it owns.
    Payload(usize),
    /// It lies in each of the regions, of which the smallest comes last.
    Element(Vec<Region>),
    /// To another block of memory, which holds one value of the type or a *run* of them. An `Element` picks from a run.
    Hop {
        kind: Hop,
        ty: Type,
        is_run: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Hop {
    /// Of an owner.
    Storage,
    /// Of a reference or a view.
    Target,
    /// Of a function value that is the first function, and may be any of the others instead.
    Environment(FunctionId, Rc<[FunctionId]>),
    /// Any number of steps through storage.
    Below,
    /// Any number of steps of any kind.
    Beyond,
}

/// The elements at `origin` plus a position along each axis. A *coordinate* is a subscript of the array or the view that the
/// path names, whichever view the element is reached through.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Region {
    pub origin: Vec<Term>,
    pub axes: Vec<Axis>,
    /// These hold if any of it is touched.
    pub facts: Vec<Fact>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Axis {
    /// What one step adds to each coordinate.
    pub direction: Vec<Term>,
    pub extent: Term,
    /// As the header has it.
    pub stride: Term,
}

/// The part of a run that a view shows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Window {
    /// It lies in each of these.
    pub within: Vec<Region>,
    /// Its axes are the view's.
    pub exactly: Option<Region>,
}

/// Where a place is, or where a pointer leads.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// With the fields that lead there, if only fields do.
    Private(ObjectId, Option<Vec<usize>>),
    /// With a window, the path leads to a run or a fixed array, and this is a part of that.
    Outer(Path, Option<Window>),
    /// For a function value: the function, and its environment.
    Closure(FunctionId, Box<Target>),
    Constant,
    /// Behind a raw pointer of the user's.
    Unsafe,
    /// Behind a raw pointer that the library has from C.
    Foreign,
}

/// What types that can stand for each other in memory have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Core {
    layers: u8,
    /// `None` for a tuple or a function.
    innermost: Option<Type>,
}

/// The kind of slot that holds a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    core: Core,
    is_mutable: bool,
}

/// The pointers that a value may be, hold or own. One without a slot may be in any.
pub type Pointers = Vec<(Option<Slot>, Target)>;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// It has no pointers, and nothing else is known.
    #[default]
    Plain,
    Integer(Term),
    /// What holds if it is false, and what if it is true.
    Condition(Rc<[Vec<Fact>; 2]>),
    Record(Rc<[Value]>),
    Pointers(Rc<Pointers>),
    /// A compound value that has been copied from there.
    Copied(Path, Type),
}

/// What is in a struct of the library's that has one field. The library views arrays of these as arrays of that.
pub fn wrapped(ty: Type, types: &Types) -> Option<Type> {
    let TypeKind::Struct(fields) = types.kind(ty) else { return None };
    (fields.len() == 1 && types.declared(types.base(ty))?.in_library).then(|| fields[0].ty)
}

pub fn is_pointer(ty: Type, types: &Types) -> bool {
    matches!(
        types.kind(ty),
        TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Pointer(_) | TypeKind::Function(_)
    )
}

impl Core {
    pub fn of(mut ty: Type, types: &Types) -> Core {
        const MOST_LAYERS: u8 = 8;
        let mut layers = 0;
        while layers < MOST_LAYERS {
            if let Some(inner) = wrapped(ty, types) {
                ty = inner;
            } else if let Some(inner) = types.element(ty).or(types.payload(ty)) {
                (ty, layers) = (inner, layers + 1);
            } else if let Some((_, target)) = types.referent(ty) {
                ty = target;
            } else {
                let is_structural = matches!(types.kind(ty), TypeKind::Tuple(_) | TypeKind::Function(_));
                return Core { layers, innermost: (!is_structural).then(|| types.base(ty)) };
            }
        }
        Core { layers, innermost: None }
    }
}

impl Slot {
    /// `None` unless the type is a reference, a view or a function.
    pub fn of(ty: Type, types: &Types) -> Option<Slot> {
        let is_mutable = types.referent(ty).is_some_and(|referent| referent.0);
        let is_safe = is_pointer(ty, types) && !matches!(types.kind(ty), TypeKind::Pointer(_));
        is_safe.then(|| Slot { core: Core::of(ty, types), is_mutable })
    }

    pub fn may_hold(self, stored: Slot) -> bool {
        self.core == stored.core && (stored.is_mutable || !self.is_mutable)
    }
}

impl Value {
    pub fn pointing(ty: Type, types: &Types, targets: impl IntoIterator<Item = Target>) -> Value {
        let (slot, mut pointers) = (Slot::of(ty, types), Pointers::new());
        add_pointers(&mut pointers, targets.into_iter().map(|target| (slot, target)));
        Value::Pointers(pointers.into())
    }
}

/// Returns whether any is new.
pub fn add_pointers(known: &mut Pointers, more: impl IntoIterator<Item = (Option<Slot>, Target)>) -> bool {
    let before = known.len();
    for pointer in more {
        if !known.contains(&pointer) {
            known.push(pointer);
        }
    }
    known.len() > before
}

impl Region {
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let axes = self.axes.iter().flat_map(|axis| axis.direction.iter().chain([&axis.extent, &axis.stride]));
        self.origin.iter().chain(axes)
    }

    /// The one element that it is in each iteration.
    pub fn fixed_point<'r>(regions: &'r [Region], numbers: &Numbers) -> Option<&'r [Term]> {
        let last = regions.last().filter(|last| last.axes.is_empty())?;
        last.origin.iter().all(|term| numbers.is_invariant(&term.poly)).then_some(&last.origin)
    }
}

impl Step {
    pub fn is_hop(&self) -> bool {
        matches!(self, Step::Hop { .. })
    }

    pub fn is_deep(&self) -> bool {
        matches!(self, Step::Hop { kind: Hop::Below | Hop::Beyond, .. })
    }

    /// Whether the place before it may lack the one after it.
    pub fn may_be_absent(&self) -> bool {
        matches!(self, Step::Payload(_) | Step::Hop { kind: Hop::Environment(..), .. })
    }

    pub fn follows_pointer(&self) -> bool {
        matches!(self, Step::Hop { kind: Hop::Target | Hop::Environment(..) | Hop::Beyond, .. })
    }
}

impl Path {
    pub fn then(mut self, step: Step) -> Path {
        self.steps.push(step);
        self
    }

    /// A second hop to one type is a step down a recursive structure, where paths would have no end.
    pub fn hop(mut self, kind: Hop, ty: Type, is_run: bool) -> Path {
        let is_storage = kind == Hop::Storage;
        let is_repeat = |step: &Step| matches!(step, Step::Hop { ty: earlier, .. } if *earlier == ty);
        let kind = match self.steps.iter().position(Step::is_deep) {
            Some(deep) if self.steps.drain(deep..).any(|step| step.follows_pointer()) => Hop::Beyond,
            None if !self.steps.iter().any(is_repeat) && self.hops() < HOP_LIMIT => kind,
            _ if is_storage => Hop::Below,
            _ => Hop::Beyond,
        };
        self.then(Step::Hop { kind, ty, is_run })
    }

    pub fn hops(&self) -> usize {
        self.steps.iter().filter(|step| step.is_hop()).count()
    }

    pub fn prefix(&self, len: usize) -> Path {
        Path { root: self.root, steps: self.steps[..len].to_vec() }
    }

    /// How many steps lead to its *base*: the target of the last pointer on the way, which owns the rest.
    pub fn base_len(&self) -> usize {
        self.steps.iter().rposition(Step::follows_pointer).map_or(0, |last| last + 1)
    }

    /// If its first steps lead to one place in all iterations: that path in a form that is equal for equal places, and what it
    /// takes for its subscripts to be exact.
    pub fn fixed(&self, len: usize, numbers: &Numbers) -> Option<(Path, Needs)> {
        let mut needs = Needs::default();
        let steps = self.steps[..len].iter().map(|step| match step {
            Step::Element(regions) => {
                let origin = Region::fixed_point(regions, numbers)?;
                origin.iter().for_each(|term| needs.add(&term.needs));
                let origin = origin.iter().map(|term| Term::from(&term.poly)).collect();
                Some(Step::Element(vec![Region { origin, axes: Vec::new(), facts: Vec::new() }]))
            }
            _ => (!step.is_deep()).then(|| step.clone()),
        });
        Some((Path { root: self.root, steps: steps.collect::<Option<_>>()? }, needs))
    }
}

impl Target {
    /// Forgets what is said in terms that may have changed by the time that it is used.
    pub fn keeping(&self, is_steady: &impl Fn(&Term) -> bool) -> Target {
        // `v = v[1:]` in a loop would make new windows without end.
        const DEEPEST_WINDOW: usize = 2;
        let kept = |region: &Region| {
            let facts = region.facts.iter().filter(|fact| is_steady(&fact.term)).cloned().collect();
            region.terms().all(is_steady).then(|| Region { facts, ..region.clone() })
        };
        match self {
            Target::Outer(path, window) => {
                let steps = path.steps.iter().map(|step| match step {
                    Step::Element(regions) => Step::Element(regions.iter().filter_map(kept).collect()),
                    _ => step.clone(),
                });
                let window = window.as_ref().map(|Window { within, exactly }| Window {
                    within: within.iter().filter_map(kept).collect(),
                    exactly: exactly.as_ref().filter(|_| within.len() <= DEEPEST_WINDOW).and_then(kept),
                });
                Target::Outer(Path { root: path.root, steps: steps.collect() }, window)
            }
            Target::Closure(function, environment) => Target::Closure(*function, environment.keeping(is_steady).into()),
            Target::Private(..) | Target::Constant | Target::Unsafe | Target::Foreign => self.clone(),
        }
    }
}
