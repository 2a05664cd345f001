//! The values that a function computes. Equal computations are one value, so what is known of one is known of all.
//!
//! A value is what the machine computes, wrapping included. Whether that equals the true sum or product is for the
//! prover to show.

use co_mir::types::{Integer, Type, TypeKind, Types};
use co_mir::{BinaryOp, BlockId, Comparison, Part, Root, UnaryOp};
use co_syntax::Packed;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::interval::Interval;

/// How many values are filed under one operand.
const USER_LIMIT: usize = 4;
/// The position of the length in the header of an array or a slice.
pub const LEN: usize = 1;

index_vec::define_index_type! { pub struct Value = u32; }
index_vec::define_index_type! { struct RangeId = u32; }

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// Equal to no other value.
    Opaque,
    /// Depends on the way into a block. Each input is the value at the end of a predecessor.
    Phi {
        block: BlockId,
        inputs: Vec<(BlockId, Value)>,
    },
    Constant(Packed<i128>),
    Unary(UnaryOp, Value),
    Binary(BinaryOp, Value, Value),
    Compare(Comparison, Value, Value),
    Convert(Value),
    /// The fields of a struct or a tuple, or the words of an array's or a view's header.
    Record(SmallVec<[Value; 4]>),
    Part(Value, usize),
    /// What memory holds for as long as its versions stay the same.
    Load {
        address: Value,
        versions: [Value; 3],
    },
    RootAddress(Root),
    FieldAddress(Value, usize),
    /// With the element's type, because a run of rows has the same address as its first row.
    ElementAddress(Value, SmallVec<[Value; 4]>, Type),
}

pub struct Info {
    pub node: Node,
    pub ty: Type,
    range: RangeId,
    /// The rank of the last block that it depends on.
    pub born: u32,
    /// Starts a list of the first few values whose newest operand this is. That operand is mostly recent and so still
    /// in the cache, which a large function's hash table is not.
    last_user: Value,
    /// Goes on with the list that this value is in.
    earlier_user: Value,
}

/// The first value has no operands, so it can end a list of users.
const NO_USER: Value = Value::from_raw_unchecked(0);

pub struct Values<'a> {
    pub types: &'a Types,
    table: IndexVec<Value, Info>,
    /// The values that are in no list of users.
    known: FxHashMap<(Node, Type), Value>,
    /// Ranges are wide and most values have one of a few, so each is kept once.
    ranges: IndexVec<RangeId, Interval>,
    range_ids: FxHashMap<Interval, RangeId>,
}

impl std::ops::Index<Value> for Values<'_> {
    type Output = Info;

    fn index(&self, value: Value) -> &Info {
        &self.table[value]
    }
}

/// The words of a header after its pointer, if the type has a header.
pub fn header_words(ty: Type, types: &Types) -> Option<&'static [Part]> {
    match *types.kind(ty) {
        TypeKind::Dynamic(_) => Some(&[Part::LEN, Part::Cap]),
        TypeKind::View(view) => Some(view.words()),
        _ => None,
    }
}

impl Node {
    pub fn operands(&self) -> SmallVec<[Value; 4]> {
        match *self {
            Node::Opaque | Node::Phi { .. } | Node::Constant(_) | Node::RootAddress(_) => SmallVec::new(),
            Node::Unary(_, only) | Node::Convert(only) | Node::Part(only, _) | Node::FieldAddress(only, _) => {
                smallvec::smallvec![only]
            }
            Node::Binary(_, left, right) | Node::Compare(_, left, right) => smallvec::smallvec![left, right],
            Node::Record(ref parts) => parts.clone(),
            Node::Load { address, versions } => versions.into_iter().chain([address]).collect(),
            Node::ElementAddress(array, ref indices, _) => indices.iter().copied().chain([array]).collect(),
        }
    }
}

impl<'a> Values<'a> {
    pub fn with_capacity(types: &'a Types, count: usize) -> Self {
        let (known, ranges, range_ids) = Default::default();
        Values { types, table: IndexVec::with_capacity(count), known, ranges, range_ids }
    }

    /// What holds wherever the value exists. Meaningless unless it is an integer.
    pub fn range(&self, value: Value) -> Interval {
        self.ranges[self.table[value].range]
    }

    fn range_id(&mut self, range: Interval) -> RangeId {
        *self.range_ids.entry(range).or_insert_with(|| self.ranges.push(range))
    }

    fn set_range(&mut self, value: Value, range: Interval) {
        if range != self.range(value) {
            self.table[value].range = self.range_id(range);
        }
    }

    pub fn integer(&self, value: Value) -> Option<Integer> {
        self.types.integer(self.table[value].ty)
    }

    pub fn as_constant(&self, value: Value) -> Option<i128> {
        if let Node::Constant(Packed(constant)) = self.table[value].node { Some(constant) } else { None }
    }

    fn add(&mut self, node: Node, ty: Type, born: u32) -> Value {
        let range = self.range_id(self.types.integer(ty).map_or(Interval { low: 0, high: 1 }, Interval::of));
        self.table.push(Info { node, ty: self.types.base(ty), range, born, last_user: NO_USER, earlier_user: NO_USER })
    }

    pub fn opaque(&mut self, ty: Type, born: u32) -> Value {
        self.add(Node::Opaque, ty, born)
    }

    /// `range` holds wherever the value exists.
    pub fn narrow(&mut self, value: Value, range: Interval) {
        self.set_range(value, self.range(value).intersect(range));
    }

    /// `range` holds for all inputs, also those that are added later.
    pub fn phi(&mut self, ty: Type, block: BlockId, born: u32, range: Option<Interval>) -> Value {
        let value = self.add(Node::Phi { block, inputs: Vec::new() }, ty, born);
        self.set_range(value, range.unwrap_or(self.range(value)));
        value
    }

    pub fn add_input(&mut self, phi: Value, predecessor: BlockId, input: Value) {
        if let Node::Phi { inputs, .. } = &mut self.table[phi].node {
            inputs.push((predecessor, input));
        }
    }

    pub fn intern(&mut self, node: Node, ty: Type) -> Value {
        let (operands, key) = (node.operands(), (node, self.types.base(ty)));
        // A load may be equated with a value of another form, which only `known` can say.
        let newest = operands.iter().copied().max().filter(|_| !matches!(key.0, Node::Load { .. }));
        let (mut user, mut user_count) = (newest.map_or(NO_USER, |newest| self.table[newest].last_user), 0);
        while user != NO_USER {
            if self.table[user].node == key.0 && self.table[user].ty == key.1 {
                return user;
            }
            (user, user_count) = (self.table[user].earlier_user, user_count + 1);
        }
        let with_room = newest.filter(|_| user_count < USER_LIMIT);
        if with_room.is_none()
            && let Some(&value) = self.known.get(&key)
        {
            return value;
        }
        let born = operands.iter().map(|&operand| self.table[operand].born).max().unwrap_or(0);
        let value = self.add(key.0.clone(), ty, born);
        self.set_range(value, self.range_of(value, |operand| self.range(operand)));
        match with_room {
            Some(newest) => {
                self.table[value].earlier_user = std::mem::replace(&mut self.table[newest].last_user, value)
            }
            None => _ = self.known.insert(key, value),
        }
        value
    }

    /// Says that a load gives what was just stored.
    pub fn equate(&mut self, node: Node, ty: Type, value: Value) {
        self.known.insert((node, self.types.base(ty)), value);
    }

    /// A value's range, given those of its operands.
    pub fn range_of(&self, value: Value, mut range: impl FnMut(Value) -> Interval) -> Interval {
        let info = &self.table[value];
        let Some(integer) = self.types.integer(info.ty) else { return self.range(value) };
        match info.node {
            Node::Constant(Packed(constant)) => Interval::exactly(constant),
            Node::Unary(op, operand) => range(operand).unary(op, integer),
            Node::Binary(op, left, right) => range(left).binary(op, range(right), integer),
            Node::Convert(operand) => match self.types.kind(self.table[operand].ty) {
                TypeKind::Int(_) => range(operand).wrapped(integer),
                TypeKind::Bool => Interval { low: 0, high: 1 },
                _ if let Some((low, high)) = self.types.enum_range(self.table[operand].ty) => {
                    Interval { low: low.into(), high: high.into() }.wrapped(integer)
                }
                _ => self.range(value),
            },
            Node::Part(whole, index) if self.is_length(self.table[whole].ty, index) => Interval::LENGTH,
            _ => self.range(value),
        }
    }

    pub fn is_length(&self, header: Type, word: usize) -> bool {
        header_words(header, self.types).is_some_and(|words| word > 0 && !matches!(words[word - 1], Part::Stride(_)))
    }

    pub fn constant(&mut self, constant: i128, ty: Type) -> Value {
        self.intern(Node::Constant(Packed(constant)), ty)
    }

    pub fn int(&mut self, constant: i128) -> Value {
        self.constant(constant, Type::INT)
    }

    /// A value that can only be one number is that constant.
    fn simplified(&mut self, node: Node, ty: Type) -> Value {
        let value = self.intern(node, ty);
        match self.range(value).constant() {
            Some(constant) if self.integer(value).is_some() => self.constant(constant, ty),
            _ => value,
        }
    }

    pub fn unary(&mut self, op: UnaryOp, operand: Value) -> Value {
        self.simplified(Node::Unary(op, operand), self.table[operand].ty)
    }

    pub fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        let ty = self.table[left].ty;
        let commutes =
            matches!(op, BinaryOp::Add | BinaryOp::Multiply | BinaryOp::BitAnd) && self.types.integer(ty).is_some();
        let order = |value| (self.as_constant(value).is_some(), value);
        let (left, right) = if commutes && order(left) > order(right) { (right, left) } else { (left, right) };
        match (op, self.as_constant(right)) {
            (BinaryOp::Add | BinaryOp::Subtract, Some(0)) | (BinaryOp::Multiply | BinaryOp::Divide, Some(1)) => left,
            _ => self.simplified(Node::Binary(op, left, right), ty),
        }
    }

    pub fn convert(&mut self, value: Value, ty: Type) -> Value {
        if self.table[value].ty == self.types.base(ty) { value } else { self.simplified(Node::Convert(value), ty) }
    }

    pub fn compare(&mut self, comparison: Comparison, left: Value, right: Value) -> Value {
        self.intern(Node::Compare(comparison, left, right), Type::BOOL)
    }

    /// A field, a payload, or a word of a header.
    pub fn part(&mut self, whole: Value, index: usize) -> Value {
        let Info { ref node, ty, .. } = self.table[whole];
        if let Node::Record(parts) = node {
            return parts[index];
        }
        let ty = match header_words(ty, self.types) {
            Some(_) => {
                if index == 0 {
                    Type::UNIT
                } else {
                    Type::INT
                }
            }
            None => self.types.inline_parts(ty).nth(index).expect("the part exists"),
        };
        self.intern(Node::Part(whole, index), ty)
    }

    /// The header of an array or a view of which only the length is known.
    pub fn header(&mut self, ty: Type, len: Value, born: u32) -> Value {
        let words = (0..self.part_count(ty)).map(|word| match word {
            0 => self.opaque(Type::UNIT, born),
            LEN => len,
            _ => {
                let value = self.opaque(Type::INT, born);
                if self.is_length(ty, word) {
                    self.narrow(value, Interval::LENGTH);
                }
                value
            }
        });
        let words = words.collect();
        self.intern(Node::Record(words), ty)
    }

    /// How many parts `part` can give.
    pub fn part_count(&self, ty: Type) -> usize {
        header_words(ty, self.types).map_or_else(|| self.types.fields(ty).count(), |words| words.len() + 1)
    }

    /// A copy of `whole` with another value at the end of a path of parts.
    pub fn with_part(&mut self, whole: Value, path: &[usize], part: Value) -> Value {
        let Some((&first, rest)) = path.split_first() else { return part };
        let ty = self.table[whole].ty;
        let mut parts: SmallVec<_> = (0..self.part_count(ty)).map(|index| self.part(whole, index)).collect();
        parts[first] = self.with_part(parts[first], rest, part);
        self.intern(Node::Record(parts), ty)
    }
}
