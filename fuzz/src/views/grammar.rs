//! What programs are made of. Templates have holes, each followed by the name of a kind:
//!
//! - `$Kind` is a value, `#Kind` a place, and `%Kind` a local to move. `~` repeats the last place.
//! - `$Number` is a small constant, `$Statement` a statement, and `$Closed` a `View` that needs no guard.
//! - What follows ` when ` is a guard, which keeps the statement from panicking or from running without end.

pub struct Kind {
    pub name: &'static str,
    pub ty: &'static str,
    pub class: Class,
    /// Borrows from nothing that can go.
    pub fresh: &'static str,
    /// Touches all the memory that `~` leads to.
    pub read: &'static str,
    pub values: &'static [&'static str],
    /// The places inside `~`, with their kinds.
    pub parts: &'static [(&'static str, &'static str)],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Owner,
    Copyable,
    /// Has no zero, or `&` of it is not its address: it is never taken or swapped.
    Pointer,
    /// A pointer that stands for a dynamic array, which no global can.
    Whole,
}

/// Every program may use these kinds, and a few of the others.
pub const BASIC_KINDS: usize = 2;

#[rustfmt::skip]
pub const KINDS: &[Kind] = &[
    Kind { name: "Array", ty: "[int]", class: Class::Owner, fresh: "make($Number)", read: "see(~)",
        values: &["$View ++ still[:]", "copied($View)", "[x + 1 for x in $View]", "#Rows.pop() when ~.len > 0", "grown($Array)"],
        parts: &[] },
    Kind { name: "View", ty: "&[int]", class: Class::Pointer, fresh: "still[:]", read: "see(~)",
        values: &["&#Array", "#Array[:]", "#Array[~.len / 2:]", "#View[:(~.len + 1) / 2]", "#Array.from(0)", "#Slice", "#Fixed[1:]",
            "make($Number)[:]", "(#Getter)() when tick()", "(#Action)($BagPointer, $View) when tick()", "#Table[0] when ~.height > 0",
            "#Window[0] when ~.height > 0", "#List[:]", "(*#Shared)[:]", "(#MaybeView ?? $View)", "#Views.pop() when ~.len > 0",
            "either<&[int]>($View, $View)", "#Numbers.values()", "#Numbers.keys()"],
        parts: &[] },
    Kind { name: "Slice", ty: "mut&[int]", class: Class::Pointer, fresh: "still[:]", read: "poke(~)",
        values: &["#Array[:]", "#Array[~.len / 2:]", "#Fixed[:]", "#Table[0] when ~.height > 0", "whole(&#List)"], parts: &[] },
    Kind { name: "Whole", ty: "mut&[int]", class: Class::Whole, fresh: "&spare_array", read: "poke(~)",
        values: &["&#Array"], parts: &[("Array", "(*~)")] },
    Kind { name: "Cell", ty: "mut&int", class: Class::Pointer, fresh: "&still[0]", read: "*~ += 1; print(~)",
        values: &["&#Array[0] when ~.len > 0", "&#Slice[^1] when ~.len > 0", "&#Fixed[1]", "&#Maybe! when ~ != nil", "&#Bag.count",
            "&#Table[0, 0] when ~.height > 0", "&#List[0] when ~.len > 0", "&#Numbers[1] when ~.has(1)"], parts: &[] },
    Kind { name: "Fixed", ty: "[int 3]", class: Class::Copyable, fresh: "[$Number, 2, 3]", read: "see(&~)", values: &[], parts: &[] },
    Kind { name: "Maybe", ty: "?int", class: Class::Copyable, fresh: "$Number", read: "print(~)", values: &[], parts: &[] },
    Kind { name: "Rows", ty: "[[int]]", class: Class::Owner, fresh: "make_rows($Number)", read: "print(~)",
        values: &["#Rows.clone()", "pair_of<[int]>($Array, $Array)"], parts: &[("Array", "~[0] when ~.len > 0"), ("Array", "~[^1] when ~.len > 0")] },
    Kind { name: "WholeRows", ty: "mut&[[int]]", class: Class::Whole, fresh: "&spare_rows", read: "print(~)",
        values: &["&#Rows"], parts: &[("Rows", "(*~)")] },
    Kind { name: "RowSlice", ty: "mut&[[int]]", class: Class::Pointer, fresh: "spare_rows[:]", read: "print(~)",
        values: &["#Rows[:]", "#Rows[~.len / 2:]"], parts: &[("Array", "~[0] when ~.len > 0")] },
    Kind { name: "MaybeArray", ty: "?[int]", class: Class::Owner, fresh: "some(make($Number))", read: "print(~)",
        values: &["some($Array)"], parts: &[("Array", "~! when ~ != nil")] },
    Kind { name: "MaybeView", ty: "?&[int]", class: Class::Copyable, fresh: "some<&[int]>(still[:])", read: "print(~)",
        values: &["some<&[int]>($View)"], parts: &[("View", "~! when ~ != nil")] },
    Kind { name: "Tuple", ty: "([int], &[int])", class: Class::Owner, fresh: "tuple(make($Number), still[:])", read: "print(~)",
        values: &["tuple($Array, $View)"], parts: &[("Array", "~[0]"), ("View", "~[1]")] },
    Kind { name: "Views", ty: "[&[int]]", class: Class::Owner, fresh: "pair_of<&[int]>(still[:], still[1:])", read: "print(~)",
        values: &["pair_of<&[int]>($View, $View)", "#Views.clone()", "[row[:] for row in #Rows]"],
        parts: &[("View", "~[0] when ~.len > 0"), ("View", "~[^1] when ~.len > 0")] },
    Kind { name: "WholeViews", ty: "mut&[&[int]]", class: Class::Whole, fresh: "&spare_views", read: "print(~)",
        values: &["&#Views"], parts: &[("Views", "(*~)")] },
    Kind { name: "Holder", ty: "Holder", class: Class::Copyable, fresh: "Holder()", read: "print(~)",
        values: &["Holder($View, $View)"], parts: &[("View", "~.left"), ("View", "~.right")] },
    Kind { name: "HolderPointer", ty: "mut&Holder", class: Class::Pointer, fresh: "&spare_holder", read: "print(~)",
        values: &["&#Holder"], parts: &[("Holder", "(*~)")] },
    Kind { name: "Bag", ty: "Bag", class: Class::Owner, fresh: "Bag(make($Number), make(2))", read: "print(~)",
        values: &["Bag($Array, $Array, $View)", "#Bag.clone()"], parts: &[("Array", "~.items"), ("Array", "~.others"), ("View", "~.view")] },
    Kind { name: "BagPointer", ty: "mut&Bag", class: Class::Pointer, fresh: "&spare_bag", read: "print(~)",
        values: &["&#Bag", "either<mut&Bag>(&#Bag, &#Bag)"], parts: &[("Bag", "(*~)")] },
    Kind { name: "Bags", ty: "[Bag]", class: Class::Owner, fresh: "pair_of(Bag(make(1)), Bag(make($Number)))", read: "print(~)",
        values: &["pair_of($Bag, $Bag)"], parts: &[("Bag", "~[0] when ~.len > 0"), ("Bag", "~[^1] when ~.len > 0")] },
    Kind { name: "Link", ty: "Link", class: Class::Pointer, fresh: "Link(&spare_bag)", read: "print(~)",
        values: &["Link($BagPointer)"], parts: &[("BagPointer", "~.bag")] },
    Kind { name: "LinkPointer", ty: "mut&Link", class: Class::Pointer, fresh: "&spare_link", read: "print(~)",
        values: &["&#Link"], parts: &[("Link", "(*~)")] },
    Kind { name: "Tree", ty: "Tree", class: Class::Owner, fresh: "make_tree(3)", read: "print(~)",
        values: &["Tree($Array, $View, pair_of($Tree, $Tree))"],
        parts: &[("Array", "~.items"), ("View", "~.view"), ("Tree", "~.kids[0] when ~.kids.len > 0")] },
    Kind { name: "TreePointer", ty: "mut&Tree", class: Class::Pointer, fresh: "&spare_tree", read: "print(~)",
        values: &["&#Tree"], parts: &[("Tree", "(*~)")] },
    Kind { name: "Guard", ty: "Guard", class: Class::Owner, fresh: "Guard(make($Number))", read: "see(~.view)",
        values: &["Guard($Array, $View)"], parts: &[("Array", "~.items"), ("View", "~.view")] },
    Kind { name: "Guards", ty: "[Guard]", class: Class::Owner, fresh: "pair_of(Guard(make(1)), Guard(make(2)))", read: "print(~.len)",
        values: &["pair_of($Guard, $Guard)"], parts: &[("Guard", "~[0] when ~.len > 0")] },
    Kind { name: "Getter", ty: "fun() &[int]", class: Class::Pointer, fresh: "get_still", read: "if tick() { see((~)()) }",
        values: &["fun() &[int] { $Closed }", "fun() &[int] { $Statement; $Closed }"], parts: &[] },
    Kind { name: "Action", ty: "fun(mut&Bag, &[int]) &[int]", class: Class::Pointer, fresh: "pass_on",
        read: "if tick() { see((~)(&spare_bag, still[:])) }",
        values: &["fun(bag mut&Bag, view &[int]) &[int] { $Statement; view }",
            "fun(bag mut&Bag, view &[int]) &[int] { bag.view = $Closed; bag.items = copied(view); $Closed }"], parts: &[] },
    Kind { name: "Table", ty: "Table<int>", class: Class::Owner, fresh: "Table<int>(2, $Number)", read: "print(~)", values: &[], parts: &[] },
    Kind { name: "Window", ty: "&Table<int>", class: Class::Pointer, fresh: "still.as_table(1, 2)", read: "print(~)",
        values: &["&#Table", "#Table[0:1, 0:1] when ~.height > 0", "#Array.as_table(1, 1) when ~.len > 0"], parts: &[] },
    Kind { name: "Strided", ty: "&Strided<int>", class: Class::Pointer, fresh: "still.by(2)", read: "print(~)",
        values: &["#Array.by(2)", "#View.reversed()", "#Table.column(0) when ~.height > 0", "#List.reversed()"], parts: &[] },
    Kind { name: "List", ty: "List<int>", class: Class::Copyable, fresh: "make_list($Number)", read: "print(~)",
        values: &["*#Shared", "#List.sublist(0, ~.len / 2)"], parts: &[] },
    Kind { name: "Shared", ty: "@List<int>", class: Class::Pointer, fresh: "@[$Number, 2]", read: "print(~)", values: &[], parts: &[] },
    Kind { name: "Numbers", ty: "Map<int, int>", class: Class::Owner, fresh: "map_of($Number)", read: "print(~)", values: &[], parts: &[] },
    Kind { name: "Map", ty: "Map<int, [int]>", class: Class::Owner, fresh: "map_of(make($Number))", read: "print(~)",
        values: &["map_of($Array)"], parts: &[("Array", "~[1] when ~.has(1)")] },
];

/// Kinds that are of little use without another.
#[rustfmt::skip]
pub const COMPANIONS: &[(&str, &str)] = &[
    ("LinkPointer", "Link"), ("Action", "BagPointer"),
    ("Link", "BagPointer"), ("Bag", "BagPointer"), ("BagPointer", "Bag"), ("Bags", "Bag"), ("WholeRows", "Rows"),
    ("RowSlice", "Rows"), ("WholeViews", "Views"), ("HolderPointer", "Holder"), ("Tree", "TreePointer"), ("TreePointer", "Tree"),
    ("Guards", "Guard"), ("Window", "Table"), ("Shared", "List"), ("Maybe", "Cell"), ("Fixed", "Slice"),
];

#[rustfmt::skip]
pub const CHANGES: &[&str] = &[
    "#Array.append(make(70))", "#Array.append(make(3))", "#Array.realloc(~.len + 1)", "#Array.append($View) when ~.len < 200 && tick()",
    "#Array.insert($Number, 0)", "#Array.clear()", "#Array.resize(80)", "copy(#Array, $View)", "#Array.reserve(100)",
    "#Rows.append($Array)", "#Rows.realloc(~.len + 1)", "#Rows.remove_at(0) when ~.len > 0", "#Rows.clear()", "#Rows.reverse()",
    "#Rows.sort()", "#Rows.fill($Array)", "copy(#Rows, #Rows)", "#Rows[:] = $Array", "#RowSlice.reverse()", "#Rows.insert($Array, 0)",
    "#Views.append($View)", "#Views.insert($View, 0)", "#Views.clear()", "#Views.reverse()", "#Views.fill($View)", "copy(#Views, #Views)",
    "#Views[:] = $View", "#Views.append(#Views) when ~.len < 9", "#Bags.append($Bag)", "#Bags.reverse()", "#Bags.clear()",
    "#Tree.kids.append($Tree)", "#Tree.kids.clear()", "#Tree.kids.realloc(~.kids.len + 1)", "#Guards.append($Guard)", "#Guards.clear()",
    "#Guards.remove_at(0) when ~.len > 0", "#Guards.realloc(1)", "#MaybeArray = nil", "#MaybeView = nil", "#Maybe = nil",
    "#List.append(make(70))", "#List[0] = $Number when ~.len > 0", "#List.clear()", "#Shared.append(make(70))", "#Shared.clear()",
    "for key in 2..20 { #Numbers[key] = key }", "_ = #Numbers.remove(1)", "#Map[$Number] = $Array", "_ = #Map.remove(1)",
    "#View = $View", "#View = $View", "#View, #View = $View, $View", "#Array, #View = $Array, $View", "see($View)",
    "#Array = %Array", "#Rows.append(%Array)", "hand_over(&#Array, $Array)", "hand_over(&#Array, make($Number))",
    "for _ in 0..3 { var local [int] = [$Number, ticks]; see(local); if tick() && flip() { #Array = local } }",
    "swap(#Rows[0 +: 2], ~[^2 +: 2]) when ~.len > 1", "print($View, $Array)",
];

/// Each with the kind of the variable `item` that it binds.
#[rustfmt::skip]
pub const BLOCKS: &[(&str, Option<&str>)] = &[
    ("if flip()", None), ("if tick()", None), ("for _ in 0..2", None), ("for _ in 0..3", None), ("with arena(4096)", None),
    ("for &item in #Rows", Some("Whole")), ("for &item in #Bags", Some("BagPointer")), ("for &item in #Tree.kids", Some("TreePointer")),
    ("for &item in #Array", Some("Cell")), ("for item in #Rows", Some("View")), ("for item in #Views", Some("View")),
    ("for item in #Array.chunks(30)", Some("View")), ("for item in #Table", Some("View")), ("for _, item in #Map", Some("View")),
    ("if let item = #MaybeArray", Some("View")), ("if let item = #MaybeView", Some("View")), ("for _ in #List", None),
    ("if let &item = #MaybeArray", Some("Whole")), ("if let &item = #Maybe", Some("Cell")),
];

/// Each is in the programs that mention its name. It mentions only those below it.
pub const LIBRARY: &[(&str, &str)] = &[
    (
        "hand_over",
        "fun hand_over(to mut&[int], items [int]) { local = grown(make(2)); if flip() { *to = if flip() { local } else { items } } }",
    ),
    ("get_still", "fun get_still() &[int] -> still[:]"),
    ("pass_on", "fun pass_on(bag mut&Bag, view &[int]) &[int] -> view"),
    ("spare_array", "var spare_array [int] = make(2)"),
    ("spare_rows", "var spare_rows [[int]] = make_rows(2)"),
    ("spare_views", "var spare_views [&[int]]"),
    ("spare_holder", "var spare_holder Holder"),
    ("spare_link", "var spare_link Link = Link(&spare_bag)"),
    ("spare_bag", "var spare_bag Bag = Bag(make(2), make(3))"),
    ("spare_tree", "var spare_tree Tree = make_tree(2)"),
    (
        "make_tree",
        "fun make_tree(depth int) Tree { Tree(make(depth), kids = [make_tree(depth - 1) for _ in 0..min(depth, 2)]) }",
    ),
    ("make_rows", "fun make_rows(n int) [[int]] -> [make(n + i) for i in 0..3]"),
    ("make_list", "fun make_list(n int) List<int> { var list List<int> = [n, 2]; list }"),
    ("whole", "fun whole(view mut&[int]) mut&[int] -> view"),
    ("map_of", "fun map_of<T>(value T) Map<int, T> { map = Map<int, T>(); map[1] = value; map }"),
    ("pair_of", "fun pair_of<T>(a, b T) [T] { var both [T] = [a, b]; both }"),
    ("some", "fun some<T>(value T) ?T -> value"),
    ("either", "fun either<T>(a, b T) T -> if flip() { a } else { b }"),
    ("store", "fun store<T>(place mut&T, value T) { *place = value }"),
    ("tuple", "fun tuple(items [int], view &[int]) ([int], &[int]) -> (items, view)"),
    ("copied", "fun copied(view &[int]) [int] -> view.clone()"),
    ("grown", "fun grown(items [int]) [int] { items.append(4); items }"),
    ("Link", "struct Link { bag mut&Bag }"),
    ("Holder", "struct Holder { left, right &[int] }"),
    ("Bag", "struct Bag { items, others [int]; view &[int]; count int }"),
    ("Tree", "struct Tree { items [int]; view &[int]; kids [Tree] }"),
    ("Guard", "struct Guard { items [int]; view &[int] }"),
    ("make", "fun make(n int) [int] { made += 10; [made + i for i in 0..n] }\nvar made int"),
    ("poke", "fun poke(view mut&[int]) { for &x in view { *x += 1 }; see(view) }"),
    ("see", "@noinline fun see(view &[int]) { hash = view.len; for x in view { hash = hash * 31 + x }; print(hash) }"),
    ("flip", "fun flip() bool { flips++; flips % 3 != 0 }\nvar flips int"),
    ("tick", "fun tick() bool { ticks++; ticks < 100 }\nvar ticks int"),
    ("still", "var still [int 3] = [7, 8, 9]"),
];
