//! Names for memory. Each place in memory has one path from a given root, and there are only so many paths.

use std::rc::Rc;

use co_mir::types::Type;
use co_mir::{FunctionId, GlobalId, Local, Program};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::shapes::{ALLOCATOR, ANY_FUNCTION, Pointer, Shapes};

/// How many arrays and pointers a path goes through before it turns `Deep`, and how many of those may lead to a
/// recursive type.
const HOP_LIMIT: u8 = 6;
const RECURSIVE_HOP_LIMIT: u8 = 1;

/// A path, or one more than it, fits in this many bits.
pub const PATH_BITS: u32 = 30;

index_vec::define_index_type! {
    pub struct Path = u32;
    MAX_INDEX = (1 << PATH_BITS) - 2;
}

pub type PathList = SmallVec<[Path; 2]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    Local(Local),
    /// A parameter's value as it was passed, by position.
    Input(usize),
    Global(GlobalId),
    /// The slot that points at the allocator of new arrays.
    CurrentAllocator,
    /// A constant whose contents are not followed.
    Static,
    /// A function that captures nothing, and the constant that points at it.
    Code(FunctionId),
    FunctionConstant(FunctionId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Field(usize),
    Payload(usize),
    /// The slot by which a dynamic array or a box borrows from its allocator.
    Allocator,
    /// Any element of a dynamic array, or the content of a box.
    Element,
    /// What a symbolic slot pointed at when the function began.
    Target,
    /// The environment of a function value, provided that it is this function.
    As(FunctionId),
    /// Any value of this type that is one or more hops away. Unless `borrowed`, all of them are elements.
    Deep {
        ty: Type,
        borrowed: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Node {
    pub root: Root,
    pub parent: Option<(Path, Step)>,
    pub ty: Type,
    /// Set for a slot.
    pub pointer: Option<(Pointer, Type)>,
    /// The root's own path.
    pub top: Path,
    /// Where the last pointer on the way led, or else `top`. All below it is owned.
    pub base: Path,
    /// Where the last hop led, or else `top`. For a deep path, where the deep step starts.
    anchor: Path,
    /// For a deep path, whether a pointer may be on the way.
    pub deep: Option<bool>,
    /// The target of a slot or the element of an array, once it is known. `Paths::children` has the other steps.
    next_hop: Option<Path>,
    hops: u8,
    recursive_hops: u8,
    /// The path names one place, and not all elements of an array.
    pub singular: bool,
}

type Pair = (Path, Path);

pub struct Paths<'p> {
    pub shapes: Shapes<'p>,
    program: &'p Program,
    nodes: IndexVec<Path, Node>,
    /// The root that each local had last, with its declared type. `roots` has the earlier ones, and all other kinds.
    local_roots: Vec<Option<(Type, Path)>>,
    roots: FxHashMap<(Root, Type), Path>,
    children: FxHashMap<(Path, Step), Option<Path>>,
    /// The results of `slot_pairs`. For a recursive type, the search visits each type that it can reach.
    pairs: FxHashMap<Pair, Rc<[Pair]>>,
    /// The closure that each environment type belongs to.
    closures: FxHashMap<Type, FunctionId>,
}

impl Path {
    /// The slot of the allocator. It also comes before all other paths.
    pub const CURRENT_ALLOCATOR: Path = Path::from_raw_unchecked(0);
    /// Stands for no memory, in facts that need no path.
    pub const NOWHERE: Path = Path::from_raw_unchecked(1);
}

impl std::ops::Index<Path> for Paths<'_> {
    type Output = Node;

    fn index(&self, path: Path) -> &Node {
        &self.nodes[path]
    }
}

impl<'p> Paths<'p> {
    pub fn new(program: &'p Program) -> Self {
        let (nodes, local_roots, roots, children, closures) = Default::default();
        let mut paths = Paths {
            shapes: Shapes::new(&program.types, program.has_arenas),
            program,
            nodes,
            local_roots,
            roots,
            children,
            pairs: FxHashMap::default(),
            closures,
        };
        paths.closures = program.functions.indices().filter_map(|id| Some((paths.environment_type(id)?, id))).collect();
        let allocator = paths.root(Root::CurrentAllocator, Type::UNIT);
        paths.nodes[allocator].pointer = Some((Pointer::Raw, ALLOCATOR));
        assert_eq!([allocator, paths.root(Root::Static, Type::UNIT)], [Path::CURRENT_ALLOCATOR, Path::NOWHERE]);
        paths
    }

    /// Functions share the paths of locals and inputs that have the same position and type.
    pub fn root(&mut self, root: Root, declared: Type) -> Path {
        let Root::Local(local) = root else { return self.interned_root(root, declared) };
        if self.local_roots.len() <= local.index() {
            self.local_roots.resize(local.index() + 1, None);
        }
        let path = match self.local_roots[local.index()] {
            Some((ty, path)) if ty == declared => return path,
            Some((ty, path)) => {
                self.roots.insert((root, ty), path);
                self.interned_root(root, declared)
            }
            None => self.new_root(root, declared),
        };
        self.local_roots[local.index()] = Some((declared, path));
        path
    }

    fn interned_root(&mut self, root: Root, declared: Type) -> Path {
        if let Some(&known) = self.roots.get(&(root, declared)) {
            return known;
        }
        let path = self.new_root(root, declared);
        *self.roots.entry((root, declared)).or_insert(path)
    }

    fn new_root(&mut self, root: Root, declared: Type) -> Path {
        let (path, ty) = (self.nodes.next_idx(), self.shapes.located(declared));
        self.nodes.push(Node {
            root,
            parent: None,
            ty,
            pointer: self.shapes.pointer(ty),
            top: path,
            base: path,
            anchor: path,
            deep: None,
            next_hop: None,
            hops: 0,
            recursive_hops: 0,
            singular: !self.shapes.is_array(declared),
        })
    }

    /// `None` if the step does not fit the type, as after a cast of a raw pointer.
    pub fn child(&mut self, parent: Path, step: Step) -> Option<Path> {
        let node = &self.nodes[parent];
        if step == if node.pointer.is_some() { Step::Target } else { Step::Element } {
            let hop = node.next_hop.or_else(|| self.new_child(parent, step));
            self.nodes[parent].next_hop = hop;
            return hop;
        }
        if let Some(&known) = self.children.get(&(parent, step)) {
            return known;
        }
        let child = self.new_child(parent, step);
        *self.children.entry((parent, step)).or_insert(child)
    }

    fn new_child(&mut self, parent: Path, step: Step) -> Option<Path> {
        let (from, path, types) = (self.nodes[parent], self.nodes.next_idx(), self.shapes.types);
        let declared = match step {
            Step::Field(index) => types.field(from.ty, index)?,
            Step::Payload(index) => types.sum(from.ty)?.payloads.get(index)?.ty,
            Step::Allocator => Type::UNIT,
            Step::Element => types.stored(from.ty)?,
            Step::Target => from.pointer?.1,
            Step::As(function) if from.ty == ANY_FUNCTION => self.environment_type(function).unwrap_or(Type::UNIT),
            Step::As(_) => return None,
            Step::Deep { ty, .. } => ty,
        };
        let ty = self.shapes.located(declared);
        let pointer = if step == Step::Allocator { Some((Pointer::Raw, ALLOCATOR)) } else { self.shapes.pointer(ty) };
        let singular = from.singular && !self.shapes.is_array(declared);
        let mut node = Node { parent: Some((parent, step)), ty, pointer, singular, next_hop: None, ..from };
        match step {
            Step::Field(_) | Step::Payload(_) | Step::Allocator | Step::As(_) => {}
            Step::Deep { borrowed, .. } => {
                (node.deep, node.singular, node.anchor) = (Some(borrowed), false, parent);
                node.base = if borrowed { path } else { from.base };
            }
            Step::Element | Step::Target => {
                node.hops += 1;
                node.recursive_hops += u8::from(self.shapes.is_recursive(ty));
                if from.deep.is_some() || node.hops > HOP_LIMIT || node.recursive_hops > RECURSIVE_HOP_LIMIT {
                    let borrowed = step == Step::Target || from.deep == Some(true);
                    return self.child(from.anchor, Step::Deep { ty, borrowed });
                }
                node.anchor = path;
                node.base = if step == Step::Target { path } else { from.base };
                node.singular &=
                    step == Step::Target && matches!(from.pointer, Some((Pointer::Single | Pointer::Function, _)));
            }
        }
        Some(self.nodes.push(node))
    }

    pub fn environment_type(&self, id: FunctionId) -> Option<Type> {
        let function = &self.program.functions[id];
        let last = function.environment()?;
        self.shapes.pointer(function.locals[last].ty).map(|(_, target)| target)
    }

    pub fn is_environment(&self, ty: Type) -> bool {
        self.closures.contains_key(&ty)
    }

    pub fn closures(&self) -> Vec<FunctionId> {
        self.closures.values().copied().collect()
    }

    /// The function that a function value with this target calls, unless the target is symbolic.
    pub fn function_at(&self, target: Path) -> Option<FunctionId> {
        match self.nodes[target].root {
            Root::Code(function) => Some(function),
            _ => self.closures.get(&self.nodes[target].ty).copied(),
        }
    }

    pub fn local(&self, path: Path) -> Option<Local> {
        if let Root::Local(local) = self.nodes[path].root { Some(local) } else { None }
    }

    /// Whether the memory was there before the function began, holding what only the callers know.
    pub fn is_symbolic(&self, path: Path) -> bool {
        matches!(self.nodes[path].root, Root::Input(_) | Root::Global(_) | Root::CurrentAllocator | Root::Static)
    }

    /// The steps that lead to `path`, last first, each with the path that it starts from.
    pub fn steps(&self, path: Path) -> impl Iterator<Item = (Path, Step)> + '_ {
        std::iter::successors(self.nodes[path].parent, |&(parent, _)| self.nodes[parent].parent)
    }

    pub fn is_within(&self, path: Path, whole: Path) -> bool {
        path == whole || self.steps(path).any(|(parent, _)| parent == whole)
    }

    /// The steps to the parts that the value at `path` holds or owns.
    pub fn parts(&mut self, path: Path) -> SmallVec<[Step; 4]> {
        self.parts_where(path, |_, _| true)
    }

    fn parts_where(&mut self, path: Path, mut is_wanted: impl FnMut(&mut Shapes, Type) -> bool) -> SmallVec<[Step; 4]> {
        let (ty, shapes) = (self.nodes[path].ty, &mut self.shapes);
        let types = shapes.types;
        if let Some(element) = types.stored(ty) {
            let mut steps = SmallVec::new();
            if is_wanted(shapes, element) {
                steps.push(Step::Element);
            }
            if shapes.tracks_allocators {
                steps.push(Step::Allocator);
            }
            return steps;
        }
        let fields = types.fields(ty).enumerate().map(|(index, field)| (Step::Field(index), field));
        let parts = fields.chain(types.payloads(ty).enumerate().map(|(index, part)| (Step::Payload(index), part)));
        parts.filter(|&(_, part)| is_wanted(shapes, part)).map(|(step, _)| step).collect()
    }

    /// Each slot that the value at `first` holds or owns, with the same slot of the like value at `second`.
    pub fn slot_pairs(&mut self, first: Path, second: Path) -> SmallVec<[(Path, Path); 2]> {
        let mut pairs = SmallVec::new();
        // A pointer has no parts.
        if self.nodes[first].pointer.is_some() {
            pairs.push((first, second));
            return pairs;
        }
        if !self.shapes.is_tracked(self.nodes[first].ty) {
            return pairs;
        }
        if let Some(known) = self.pairs.get(&(first, second)) {
            return SmallVec::from_slice(known);
        }
        let mut pending: SmallVec<[_; 4]> = smallvec::smallvec![(first, second)];
        let mut seen_deep = FxHashSet::default();
        while let Some(pair @ (first, second)) = pending.pop() {
            if self.nodes[first].pointer.is_some() {
                pairs.push(pair);
            }
            for step in self.parts_where(first, |shapes, part| shapes.is_tracked(part)) {
                let Some(next) = self.child(first, step).zip(self.child(second, step)) else { continue };
                // Only deep paths lead back to themselves.
                let is_deep = self.nodes[next.0].deep.is_some() || self.nodes[next.1].deep.is_some();
                if step != Step::Element || !is_deep || seen_deep.insert(next) {
                    pending.push(next);
                }
            }
        }
        if !seen_deep.is_empty() {
            self.pairs.insert((first, second), pairs[..].into());
        }
        pairs
    }

    pub fn slots(&mut self, value: Path) -> PathList {
        if self.nodes[value].pointer.is_some() {
            return PathList::from_slice(&[value]);
        }
        let mut slots = PathList::new();
        self.slot_pairs(value, value).iter().for_each(|&(slot, _)| slots.push(slot));
        slots
    }

    /// Whether the memory at `target` is certainly part of what a kill of `owner` ends, if it is the same owner that
    /// both paths go through.
    pub fn is_interior(&mut self, target: Path, owner: Path) -> bool {
        let mut is_enclosed = false;
        for (parent, step) in self.steps(target) {
            match step {
                Step::Element | Step::Payload(_) | Step::Deep { borrowed: false, .. } => is_enclosed = true,
                Step::Target | Step::Deep { borrowed: true, .. } => break,
                Step::Field(_) | Step::Allocator | Step::As(_) => {}
            }
            if parent == owner && is_enclosed {
                return true;
            }
        }
        // A deep path has forgotten which way it went from its anchor, so it may have gone through the owner.
        let Node { deep, anchor, ty, .. } = self.nodes[target];
        deep == Some(false)
            && self.nodes[owner].base == self.nodes[target].base
            && self.nodes[owner].anchor == anchor
            && self.shapes.interior(self.nodes[owner].ty).contains(&ty)
    }

    /// Whether two paths from one local may name overlapping memory.
    pub fn may_overlap(&self, first: Path, second: Path) -> bool {
        let [first, second] = [first, second].map(|it| self.nodes[it].deep.map_or(it, |_| self.nodes[it].anchor));
        self.is_within(first, second) || self.is_within(second, first)
    }

    /// Whether `target` lies in an array that belongs to an element of `array`, and not in the element itself.
    pub fn is_owned_by_element(&self, target: Path, array: Path) -> bool {
        let mut below = self.steps(target).take_while(|&(parent, _)| parent != array);
        self.is_within(target, array) && below.any(|(_, step)| matches!(step, Step::Element | Step::Deep { .. }))
    }

    /// Whether two symbolic paths may lead to overlapping memory in ways that their steps don't show.
    pub fn may_meet(&self, first: Path, second: Path) -> bool {
        let (first, second) = (self.nodes[self.nodes[first].base], self.nodes[self.nodes[second].base]);
        match (first.parent, second.parent) {
            (None, None) => false,
            // One pointer is one pointer, but the many in an array can point into one another's targets.
            (Some((slot, Step::Target)), Some((other, Step::Target))) if slot == other => !self.nodes[slot].singular,
            _ => true,
        }
    }
}
