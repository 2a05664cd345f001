//! How sums are held. If one variant alone has payloads, they are the members of a struct, as its tag may be. Payloads
//! that overlap are held as a row of words, each of a type that suits all that may lie in it.

use std::rc::Rc;

use co_mir::types::{Layout, Sum, Type};
use inkwell::types::BasicTypeEnum;

use super::{MOST_SCALARS, Member, Representation, Representations, scalar};
use crate::ffi;

impl<'ctx> Representations<'ctx> {
    pub(super) fn sum(&mut self, ty: Type, sum: &Sum) -> Rc<Representation<'ctx>> {
        let layout = self.types.sum_layout(ty);
        if sum.overlaps() {
            let words = self.shared_words(ty, sum);
            return self.record(ty, words).into();
        }
        let payloads = sum.payloads.iter().map(|payload| (format!(".{}", payload.name), self.of(payload.ty)));
        let mut members: Vec<_> = payloads.collect();
        if layout.host.is_none() {
            let tag = if sum.variants.len() == 2 { self.of(Type::BOOL) } else { self.integer(layout.tag.size) };
            members.push((".tag".into(), tag));
            return self.record(ty, members).into();
        }
        // A `bool` that holds a tag needs its whole byte.
        let mut record = self.record(ty, members);
        let niche = record.path_to(layout.tag.offset);
        for scalar in record.scalars.iter_mut().flatten().filter(|scalar| scalar.path == niche && scalar.is_bool()) {
            scalar.in_register = self.context.i8_type().into();
        }
        record.into()
    }

    fn shared_words(&mut self, ty: Type, sum: &Sum) -> Vec<Member<'ctx>> {
        let layout = self.types.sum_layout(ty);
        let (Layout { size, align }, tag) = (layout.whole, layout.tag);
        let (count, tagged) = (size / align, tag.offset / align);
        let has_own_word = layout.host.is_none() && tag.offset % align == 0;
        let tag_word = self.integer(if has_own_word { tag.size } else { align });
        if count > MOST_SCALARS as u64 {
            let run = |words: u64| {
                let in_memory = ffi::array_type(self.integer_type(align).into(), words).into();
                let layout = Layout { size: words * align, align };
                Rc::new(Representation { in_memory, layout, scalars: None, members: Vec::new() })
            };
            return [run(tagged), tag_word, run(count - tagged - 1)].map(|part| (String::new(), part)).into();
        }
        let mut leaves = Vec::new();
        for (payload, &offset) in sum.payloads.iter().zip(&layout.offsets) {
            self.of(payload.ty).list_leaves(offset, &mut leaves);
        }
        let words = (0..count).map(|word| {
            let here = || leaves.iter().filter(|leaf| leaf.0 / align == word).map(|leaf| leaf.1);
            let is_whole_float =
                |leaf: BasicTypeEnum| leaf == self.context.f64_type().into() || leaf.is_float_type() && align == 4;
            let member = match here().next() {
                // An address that passed for an integer would hide from LLVM what it points at.
                _ if here().any(|leaf| leaf.is_pointer_type()) => self.address(),
                _ if word == tagged => return (".tag".into(), tag_word.clone()),
                Some(float) if here().all(is_whole_float) => scalar(float, float, Layout { size: align, align }),
                _ => self.integer(align),
            };
            (format!(".{word}"), member)
        });
        words.collect()
    }
}

impl<'ctx> Representation<'ctx> {
    /// Adds the offset and the type of each scalar of a short value that lies at `start`.
    fn list_leaves(&self, start: u64, leaves: &mut Vec<(u64, BasicTypeEnum<'ctx>)>) {
        match self.in_memory {
            _ if self.layout.size == 0 => {}
            BasicTypeEnum::ArrayType(_) if let [(_, element)] = &self.members[..] => {
                let offsets = (0..self.layout.size).step_by(element.layout.size as usize);
                offsets.for_each(|offset| element.list_leaves(start + offset, leaves));
            }
            BasicTypeEnum::StructType(_) => {
                self.members.iter().for_each(|(offset, member)| member.list_leaves(start + offset, leaves))
            }
            leaf => leaves.push((start, leaf)),
        }
    }

    /// The members that lead to the scalar in which a byte lies. That is in no array.
    pub fn path_to(&self, offset: u64) -> Vec<u32> {
        let holds = |(start, member): &(u64, Rc<Self>)| (*start..start + member.layout.size).contains(&offset);
        let Some(index) = self.members.iter().position(holds) else { return Vec::new() };
        let (start, member) = &self.members[index];
        [vec![index as u32], member.path_to(offset - start)].concat()
    }
}
