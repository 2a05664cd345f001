//! Parallel loops on real threads: results, panics, stacks, hosts and `fork`.

use std::fs;

use co_tests::{Outcome, Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// With these, short loops get threads too, and so do those on a busy machine.
const BUILD: &str = "$co build --disable-pass short-loops --verify-each";
const THREADS: &str = "OMP_DYNAMIC=false OMP_WAIT_POLICY=passive OMP_NUM_THREADS";

fn built(source: &str, flags: &str) -> Sandbox {
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    succeeds(sandbox.shell(&format!("{BUILD} {flags} a.co")));
    sandbox
}

fn on(sandbox: &Sandbox, threads: u32, command: &str) -> Outcome {
    sandbox.shell(&format!("{THREADS}={threads} {command}"))
}

#[test]
fn the_programs_print_the_same_on_any_number_of_threads() {
    for (name, level) in [
        ("shapes", "-O1"),
        ("simulations", "-O0 -g"),
        ("reductions", "-O3"),
        ("overlap", "-O2"),
        ("containers", "-Os"),
        ("sums", "-O1"),
        ("guards", "-O0"),
    ] {
        let source = fs::read_to_string(format!("{ROOT}/tests/programs/parallel/{name}.co")).unwrap();
        let wanted: String =
            source.lines().filter_map(|line| Some(format!("{}\n", line.split_once("//> ")?.1))).collect();
        let sandbox = built(&source, level);
        for threads in [1, 2, 7] {
            assert_eq!(succeeds(on(&sandbox, threads, "./a")), wanted, "{name} on {threads}");
        }
        assert_eq!(succeeds(on(&sandbox, 7, "OMP_THREAD_LIMIT=2 ./a")), wanted, "{name} on fewer than it asks for");
    }
}

/// `teams(n)` gives how many threads run a loop of that many iterations.
const TEAMS: &str = "extern fun gettid() i32

export fun teams(n int) int
  threads = zeros(i32, n)
  for parallel &thread in threads { *thread = unsafe { gettid() } }
  threads.unique().len
";

#[test]
fn threads_are_used_except_in_arenas_and_other_loops() {
    let main = "fun main
  inner = zeros(int, 4)
  for parallel &n in inner { *n = teams(100) }
  write(teams(100), teams(2), inner)
  with arena(1000) { print(teams(100)) }
";
    assert_eq!(succeeds(on(&built(&format!("{TEAMS}{main}"), "-O2"), 5, "./a")), "52[1, 1, 1, 1]1\n");
}

#[test]
fn only_a_program_with_a_parallel_loop_links_libgomp() {
    for (source, count) in [("print(1)\n", "0\n"), ("for parallel _ in 0..9 {}\n", "1\n")] {
        assert_eq!(built(source, "").shell("readelf -d a | grep -c libgomp").stdout, count);
    }
    let library = built("export fun one() int -> 1\n", "--emit obj");
    library.write("main.c", "long one(void);\nint main(void) { return one() - 1; }\n");
    succeeds(library.shell("cc main.c a.o && ./a.out"));
}

#[test]
fn the_first_panic_is_reported_with_the_plain_loops_trace() {
    // The first thread is slow to get to its panic, and the last never ends.
    let source = "fun spin(n int) int
  x = 1
  for _ in 0..n { x = x * x + 7 }
  x

fun check(i int) int
  if i == 299 { for {} }
  assert(i < 40 || i % 10 != 0, \"at {i}\")
  if i < 40 { spin(200_000) } else { 0 }

fun fill(a mut&[int])
  for parallel i, &x in a
    *x = check(i)

fun main
  print(\"before\")
  a = zeros(int, 300)
  fill(&a)
  print(a)
";
    for level in ["-O0", "-O3"] {
        let wanted = built(&source.replace("for parallel ", "for "), level).shell("./a");
        assert!(wanted.stderr.starts_with("panic: at 40\n") && wanted.stderr.contains("in main"), "{wanted:?}");
        let sandbox = built(source, level);
        for threads in [1, 2, 7, 30] {
            let got = on(&sandbox, threads, "./a");
            assert_eq!((got.status, &got.stdout, &got.stderr), (wanted.status, &wanted.stdout, &wanted.stderr));
        }
    }
}

#[test]
fn workers_have_the_stack_of_main_and_report_its_overflow() {
    let source = "import \"os\"

@noinline fun dive(n int) int
  var room [int 120]
  room[n % 120] = n
  if n == 0 { 0 } else { dive(n - 1) + room[n * 7 % 120] % 2 }

fun main
  depth, out = os.args()[1].parse_int()!, zeros(int, 3)
  for parallel i, &x in out { *x = dive(if i == 0 { 1 } else { depth }) }
  print(out[1] == out[2])
";
    let sandbox = built(source, "-O1");
    assert_eq!(succeeds(on(&sandbox, 3, "./a 100000")), "true\n");
    let overflow = on(&sandbox, 3, "./a 1000000000");
    assert!(overflow.status == Some(101) && overflow.stderr.starts_with("panic: stack overflow\n"), "{overflow:?}");
    assert!(overflow.stderr.contains("in dive"), "{overflow:?}");
    assert_eq!(succeeds(sandbox.shell(&format!("ulimit -v 400000; {THREADS}=3 ./a 1000"))), "true\n");
}

#[test]
fn output_from_unsafe_code_loses_nothing() {
    let sandbox = built("for parallel i in 0..20_000\n  unsafe { write(\"{i}\\n\") }\n", "-O1");
    let mut lines: Vec<u32> = succeeds(on(&sandbox, 4, "./a")).lines().map(|line| line.parse().unwrap()).collect();
    lines.sort_unstable();
    assert!(lines.into_iter().eq(0..20_000));
}

#[test]
fn a_library_shares_the_threads_of_its_host_and_survives_fork() {
    let host = r#"#include <omp.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>
long teams(long);
static void in_child(void) {
    fflush(stdout);
    if (fork() == 0) _exit((int)teams(100));
    int status;
    wait(&status);
    printf("%d ", WEXITSTATUS(status));
}
int main(void) {
    long inner = 0;
#pragma omp parallel reduction(+ : inner)
    inner += teams(100);
    in_child();
    printf("%ld %ld ", inner, teams(100));
    omp_set_num_threads(2);
    printf("%ld ", teams(100));
    in_child();
}
"#;
    for (emit, library) in [("staticlib", "liba.a"), ("sharedlib", "./liba.so")] {
        let sandbox = built(TEAMS, &format!("-O2 --emit {emit} -o {library}"));
        succeeds(sandbox.write("host.c", host).shell(&format!("cc -fopenmp host.c {library} -lm -o host")));
        assert_eq!(succeeds(on(&sandbox, 3, "./host")), "1 3 3 2 1 ");
    }
}

#[test]
fn python_may_call_from_its_threads_and_after_fork() {
    let script = "import _ctypes, ctypes, multiprocessing, threading
library = ctypes.CDLL('./liba.so')
def teams(n): return library.teams(ctypes.c_long(n))
print(teams(100))
thread = threading.Thread(target=lambda: print(teams(100)))
thread.start()
thread.join()
with multiprocessing.get_context('fork').Pool(2) as pool: print(pool.map(teams, [100, 100]))
_ctypes.dlclose(library._handle)
";
    let sandbox = built(TEAMS, "--emit sharedlib -o liba.so");
    assert_eq!(
        succeeds(on(sandbox.write("host.py", script), 3, "/usr/bin/python3 -W ignore host.py")),
        "3\n3\n[1, 1]\n"
    );
}

#[test]
fn a_module_for_python_raises_the_first_panic_and_keeps_its_threads() {
    let pick = "\nexport fun pick(from int, to int) int
  a = zeros(int, 500)
  total = 0
  for parallel i in 0..500 { total += a[if i >= from && i < to { i + 1000 } else { i }] + 1 }
  return total
";
    let script = "import a
for start, end in [(0, 500), (499, 500), (170, 500), (3, 4)] * 25:
    try: a.pick(start, end)
    except Exception as error: assert str(error).count('index') == 1 and f'index {start + 1000} ' in str(error), error
    else: assert False
print(a.pick(0, 0), a.teams(100))
";
    let sandbox = built(&format!("{TEAMS}{pick}"), "--emit python");
    assert_eq!(succeeds(on(sandbox.write("host.py", script), 3, "/usr/bin/python3 host.py")), "500 3\n");
    assert_eq!(succeeds(on(&sandbox, 7, "OMP_THREAD_LIMIT=2 /usr/bin/python3 host.py")), "500 2\n");
}

#[test]
fn workers_switch_stacks_and_unwind_on_the_other_target() {
    let target = if cfg!(target_arch = "aarch64") { "x86_64" } else { "aarch64" };
    let source = "fun fill(a mut&[int])\n  for parallel i in 0..a.len + 1 { a[i] = i }\n\nfun main\n  a = zeros(int, 9)\n  fill(&a)\n  print(a)\n";
    let sandbox = built(source, &format!("-O1 --target {target}-linux-gnu"));
    let ran = on(&sandbox, 3, &format!("qemu-{target} -L /usr/{target}-linux-gnu ./a"));
    assert!(
        ran.stderr.starts_with("panic: index 9") && ran.stderr.ends_with("  in fill\n  in main at a.co:6:3\n"),
        "{ran:?}"
    );
}

#[test]
fn the_heat_example_gives_one_grid_on_any_number_of_ranks() {
    let sandbox = Sandbox::new(CO);
    let folder = format!("{ROOT}/examples/heat");
    succeeds(
        sandbox.shell(&format!("mpicc.openmpi -c {folder}/handles.c && {BUILD} -O2 {folder} handles.o -lmpi -o heat")),
    );
    let mpirun = "mpirun.openmpi --allow-run-as-root --oversubscribe --bind-to none --mca plm_rsh_agent false \
                  --mca oob_tcp_if_include lo --mca btl_tcp_if_include lo --mca pml ob1 --mca mpi_yield_when_idle 1 --mca btl";
    let grid = |ranks, transport| on(&sandbox, 2, &format!("{mpirun} self,{transport} -n {ranks} ./heat 23 40")).stdout;
    let mut cells = vec![vec![0.0_f64; 25]; 25];
    cells[0].fill(100.0);
    for _ in 0..40 {
        let old = cells.clone();
        for (y, x) in (1..24).flat_map(|y| (1..24).map(move |x| (y, x))) {
            cells[y][x] = (old[y - 1][x] + old[y + 1][x] + old[y][x - 1] + old[y][x + 1]) / 4.0;
        }
    }
    let wanted: Vec<_> = cells[1..24].iter().flat_map(|row| &row[1..24]).copied().collect();
    for (ranks, transport) in [(1, "vader"), (2, "vader"), (4, "vader"), (4, "tcp")] {
        let got: Vec<f64> = grid(ranks, transport).split_whitespace().map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(got, wanted, "{ranks} ranks over {transport}");
    }
}
