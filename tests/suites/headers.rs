//! The headers of `--emit header`, as C and C++ compilers see them.

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const STRICT: &str = "-Wall -Wextra -Werror -pedantic";

const SHAPES: &str = r#"
enum Color
  red
  green
type Meters f64
struct Nothing {}
struct Pair<T>
  first, second T
struct Node
  tag u8
  ring *Ring
  rows *[[Node 2] 2]
  kids &[Node]
struct Ring
  head Node
  Color Color
struct Awkward
  class u8
  none Nothing
  gap [int 0]
  class_ u8
  größe i16
  grid [[f32 3] 2]
  both (u8, Meters)
  int64_t Pair<Pair<u8>>
  linux bool
struct Tail
  byte u8
  gap [i32 0]
struct Handle
  items [int]

// Ends in */ and a trigraph ??/
//
// Says where Co puts things.
@noinline
export fun measure(a &Awkward, places mut&[uint 6])
  unsafe
    start = uint((*Awkward)(a))
    places[0] = uint((*u8)(&a.class_)) - start
    places[1] = uint(a.grid.ptr) - start
    places[2] = uint((*f64)(&a.both[1])) - start
    places[3] = uint((*bool)(&a.linux)) - start
  places[4] = sizeof(Awkward)
  places[5] = sizeof(Ring) + sizeof(Tail)

export fun delete(new Pair<f32>, _ Nothing, double Color) (f32, Color) -> (new.first + new.second, double)
export fun corner(t &Table<i32>, s &Strided<i32>) i32 -> t[1, 1] + s[1]
export fun slab(t mut&Tensor<i32, 3>) mut&Table<i32>
  t[:, :, 0] += t[:, :, 1]
  t[:, 1]
export fun apply(f fun(Pair<f32>) f32, maybe ?&int) f32 -> f(Pair<f32>(1, 2)) + if maybe == nil { 0.0 } else { 1.0 }
export fun pointers(_ *Handle, _ &Tail, _ *Ring, _ &[&[[f64 2]]], _ &[[f32 4] 4], _ **Nothing, _ *?int, _ mut&[&Color]) {}
export fun größe(text str) int -> text.len
"#;

/// It shares a view and a struct with `SHAPES`.
const OTHER: &str =
    "struct Pair<T>\n  first, second T\nexport fun other(text str) Pair<f32> -> Pair<f32>(f32(text.len), 0)\n";

const HOST: &str = r#"
#include "shapes.h"
#include "other.h"
#include "shapes.h"
#include <assert.h>
#include <stddef.h>
static float second(Pair_f32 pair) { return pair.second; }
int main(void) {
    static Awkward a;
    uint64_t places[6];
    measure(&a, places);
    assert(places[0] == offsetof(Awkward, class__) && places[1] == offsetof(Awkward, grid));
    assert(places[2] == offsetof(Awkward, both._1) && places[3] == offsetof(Awkward, linux_));
    assert(places[4] == sizeof(Awkward) && places[5] == sizeof(Ring) + sizeof(Tail));
    co_view_u8 text = {(const uint8_t *)"abc", 3};
    co_tuple_f32_Color both = delete_(other(text), Color_green);
    assert(both._0 == 3 && both._1 == Color_green && größe(text) == 3);
    const int32_t cells[] = {1, 2, 3, 4, 50, 6};
    co_table_i32 table = {cells, 2, 2, 3};
    co_strided_i32 strided = {cells, 3, 2};
    assert(corner(table, strided) == 53 && apply(second, NULL) == 2);
    int32_t numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    co_mut_tensor3_i32 tensor = {numbers, 3, 2, 2, 4, 8};
    co_mut_table_i32 middle = slab(tensor);
    assert(tensor.extent2 == 3 && tensor.stride0 == 8 && middle.width == 3 && middle.ptr[middle.stride] == 25);
    return 0;
}
"#;

#[test]
fn headers_compile_together_and_agree_with_their_libraries() {
    let sandbox = Sandbox::with_file(CO, "shapes.co", SHAPES);
    sandbox.write("other.co", OTHER).write("host.c", HOST).write("host.cpp", HOST);
    for name in ["shapes", "other"] {
        succeeds(sandbox.shell(&format!("$co build {name}.co --emit header > {name}.h")));
        succeeds(sandbox.shell(&format!("$co build {name}.co --emit staticlib")));
    }
    for compile in ["gcc -std=c11 host.c", "clang-22 host.c", "g++ host.cpp"] {
        succeeds(sandbox.shell(&format!("{compile} {STRICT} libshapes.a libother.a && ./a.out")));
    }
    let header = String::from_utf8(sandbox.read("shapes.h")).unwrap();
    for line in [
        " * Says where Co puts things. */\nvoid measure(const Awkward *a, uint64_t *places);",
        "const double (*ptr)[2];",
        "const Color **ptr;",
    ] {
        assert!(header.contains(line), "{line} is not in {header}");
    }
    assert!(!header.contains("struct Handle {"), "{header}");
}

#[test]
fn headers_that_disagree_about_a_name_do_not_compile() {
    let sandbox = Sandbox::with_file(CO, "both.c", "#include \"i32.h\"\n#include \"f32.h\"\n");
    for ty in ["i32", "f32"] {
        sandbox.write("a.co", format!("struct Point\n  x {ty}\nexport fun from_{ty}() Point -> Point(1)\n"));
        succeeds(sandbox.shell(&format!("$co build a.co --emit header -o {ty}.h")));
    }
    assert!(sandbox.shell("LC_ALL=C gcc -fsyntax-only both.c").stderr.contains("redefinition of 'struct Point'"));
}
