//! What holds a value or none: each owner, and the parts of an owner that the function moves out or replaces.

use std::ops::Range;

use co_mir::types::Types;
use co_mir::{Access, Function, Local, Place};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

index_vec::define_index_type! { pub struct Fragment = u32; }

/// The fragments of one local are numbered in preorder.
pub struct Fragments {
    nodes: IndexVec<Fragment, Node>,
    roots: IndexVec<Local, Option<Fragment>>,
}

struct Node {
    place: Place,
    /// The fragment after the last one inside it.
    end: Fragment,
}

impl Fragments {
    pub fn new(function: &Function, types: &Types) -> Self {
        let mut parts: FxHashMap<Local, Vec<Place>> = FxHashMap::default();
        if function.locals.iter().any(|local| local.is_dismantled) {
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                statement.kind.for_each_place(|place, access| {
                    if matches!(access, Access::Move | Access::Discard)
                        && let Some(local) = function.dismantled_owner(place)
                        && types.needs_drop(place.projected_type(function.locals[local].ty, types))
                    {
                        parts.entry(local).or_default().push(place.clone());
                    }
                });
            }
        }
        let mut fragments = Fragments { nodes: IndexVec::new(), roots: index_vec![None; function.locals.len()] };
        for (local, _) in function.locals.iter_enumerated().filter(|(_, local)| types.needs_drop(local.ty)) {
            let parts = parts.get(&local).into_iter().flatten().collect();
            fragments.roots[local] = Some(fragments.add(local.into(), parts));
        }
        fragments
    }

    /// `parts` lie at or inside the place.
    fn add(&mut self, place: Place, mut parts: Vec<&Place>) -> Fragment {
        let (id, depth) = (self.nodes.next_idx(), place.projections.len());
        self.nodes.push(Node { place, end: id });
        parts.retain(|part| part.projections.len() > depth);
        while let Some(step) = parts.first().map(|part| part.projections[depth].clone()) {
            let inside = parts.extract_if(.., |part| part.projections[depth] == step).collect();
            self.add(self.nodes[id].place.clone().project(step), inside);
        }
        self.nodes[id].end = self.nodes.next_idx();
        id
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn place(&self, fragment: Fragment) -> &Place {
        &self.nodes[fragment].place
    }

    pub fn owner(&self, fragment: Fragment) -> Local {
        self.place(fragment).root_local().expect("a fragment lies in a local")
    }

    pub fn of_local(&self, local: Local) -> Option<Fragment> {
        self.roots[local]
    }

    /// The numbers of a fragment and of all that are inside it.
    pub fn within(&self, fragment: Fragment) -> Range<usize> {
        fragment.index()..self.nodes[fragment].end.index()
    }

    pub fn children(&self, parent: Fragment) -> impl Iterator<Item = Fragment> + '_ {
        let inside = move |fragment: Fragment| Some(fragment).filter(|&it| it < self.nodes[parent].end);
        std::iter::successors(inside(parent + 1), move |&child| inside(self.nodes[child].end))
    }

    /// The innermost fragment around a place, and the one around that.
    pub fn around(&self, place: &Place) -> Option<(Fragment, Option<Fragment>)> {
        let (mut found, mut parent) = (self.roots[place.root_local()?]?, None);
        while let Some(child) =
            self.children(found).find(|&it| place.projections.starts_with(&self.place(it).projections))
        {
            (found, parent) = (child, Some(found));
        }
        Some((found, parent))
    }
}
