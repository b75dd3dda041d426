"""What a kernel can do besides arithmetic: read arguments, keep values, loop and branch."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Generic, TypeVar

from fairdhc.jit.values import (
    BITS,
    VECTOR,
    WIDTH,
    Code,
    Flag,
    Index,
    Lanes,
    Value,
    integer,
    splat,
    text,
)

Key = TypeVar("Key", bound=Hashable)
_INTEGERS = f"<{WIDTH} x i64>"
_POINTERS = f"<{WIDTH} x ptr>"


class Cell:
    """A variable that outlives loops and branches."""

    def __init__(self, code: Code, address: str) -> None:
        self._code, self._address = code, address

    def get(self) -> Lanes:
        """The current value."""
        return Lanes(self._code, f"load {VECTOR}, ptr {self._address}")

    def set(self, value: Value) -> None:
        """Replace the value."""
        self._code.lines.append(f"store {VECTOR} {text(value)}, ptr {self._address}")

    def add(self, value: Value) -> None:
        """Add to the value."""
        self.set(self.get() + value)


class Field:
    """Scratch memory with one value per item (bus). It starts undefined in every batch."""

    def __init__(self, code: Code, slot: int) -> None:
        self._code, self._slot = code, slot

    def _cell(self, item: Index | int) -> Cell:
        record = f"getelementptr inbounds %record, ptr %work, i64 {integer(item)}, i64 {self._slot}"
        return Cell(self._code, self._code.emit(record))

    def __getitem__(self, item: Index | int) -> Lanes:
        return self._cell(item).get()

    def __setitem__(self, item: Index, value: Value) -> None:
        self._cell(item).set(value)

    def take(self, item: Index) -> Lanes:
        """Read a sum and leave zero behind, ready for the next sweep."""
        value = self[item]
        self[item] = 0.0
        return value


class Saved(Generic[Key]):
    """Named values per item. Constants among them take no memory and come back as constants."""

    def __init__(self, new_field: Callable[[], Field]) -> None:
        self._new_field = new_field
        self._places: dict[Key, Field | float] = {}

    def __setitem__(self, item: Index, values: Mapping[Key, Value]) -> None:
        for key, value in values.items():
            if key not in self._places:
                self._places[key] = self._new_field() if isinstance(value, Lanes) else value
            place = self._places[key]
            if isinstance(place, Field):
                place[item] = value
            elif isinstance(value, Lanes) or value != place:
                raise TypeError(f"{key} was first saved as a constant")

    def __getitem__(self, item: Index) -> dict[Key, Value]:
        return {k: p[item] if isinstance(p, Field) else p for k, p in self._places.items()}


class Trace:
    """The recording of one kernel. Arguments are declared by using them, by name."""

    def __init__(self) -> None:
        self.code = Code()
        self.arguments: dict[str, str] = {}
        self.slots = 0
        self._entry: list[str] = []
        self._labels = 0

    def _argument(self, name: str, kind: str) -> str:
        """Load an argument's two words (address or value, and row stride) on entry."""
        if name not in self.arguments:
            word = 2 * len(self.arguments)
            self._entry += [
                f"%{name}.at = getelementptr i64, ptr %arguments, i64 {word}",
                f"%{name}.next = getelementptr i64, ptr %arguments, i64 {word + 1}",
                f"%{name}.data = load ptr, ptr %{name}.at",
                f"%{name}.stride = load i64, ptr %{name}.next",
            ]
        if self.arguments.setdefault(name, kind) != kind:
            raise TypeError(f"{name} is used both as {self.arguments[name]} and as {kind}")
        return f"%{name}"

    def _element(self, name: str, kind: str, item: Index | int) -> str:
        data = self._argument(name, kind) + ".data"
        return self.code.emit(f"getelementptr i64, ptr {data}, i64 {integer(item)}")

    def index(self, name: str, item: Index | int = 0) -> Index:
        """An entry of an integer array, or an integer argument."""
        return Index(self.code, f"load i64, ptr {self._element(name, 'integers', item)}")

    def table(self, name: str, item: Index | int = 0) -> Lanes:
        """An entry of a float array that is the same for all steps, or a float argument."""
        address = self._element(name, "floats", item)
        return splat(self.code, self.code.emit(f"load double, ptr {address}"))

    def _addresses(self, name: str, kind: str, column: Index | int) -> str:
        emit = self.code.emit
        first = self._element(name, kind, column)
        stride = emit(f"insertelement {_INTEGERS} poison, i64 %{name}.stride, i64 0")
        stride = emit(
            f"shufflevector {_INTEGERS} {stride}, {_INTEGERS} poison, "
            f"<{WIDTH} x i32> zeroinitializer"
        )
        offsets = emit(f"mul {_INTEGERS} %rows, {stride}")
        return emit(f"getelementptr double, ptr {first}, {_INTEGERS} {offsets}")

    def read(self, name: str, column: Index | int = 0) -> Lanes:
        """A column of a (step, column) array, each lane from its own step."""
        first, value = self._element(name, "input", column), self.cell()
        shared = Flag(self.code, f"icmp eq i64 %{name}.stride, 0")
        with self.when(shared):  # Gathering is slow, and needless from a single row.
            value.set(splat(self.code, self.code.emit(f"load double, ptr {first}")))
        with self.when(Flag(self.code, f"xor i1 {shared.name}, true")):
            addresses = self._addresses(name, "input", column)
            gather = (
                f"call {VECTOR} @llvm.masked.gather.v{WIDTH}f64.v{WIDTH}p0({_POINTERS} "
                f"{addresses}, i32 8, {BITS} splat (i1 true), {VECTOR} poison)"
            )
            value.set(Lanes(self.code, gather))
        return value.get()

    def write(self, name: str, column: Index | int, value: Value) -> None:
        """Set a column of a (step, column) array."""
        addresses = self._addresses(name, "output", column)
        self.code.lines.append(
            f"call void @llvm.masked.scatter.v{WIDTH}f64.v{WIDTH}p0({VECTOR} {text(value)}, "
            f"{_POINTERS} {addresses}, i32 8, {BITS} splat (i1 true))"
        )

    def _allocate(self, kind: str) -> str:
        name = f"%cell{len(self._entry)}"
        self._entry.append(f"{name} = alloca {kind}")
        return name

    def cell(self, value: Value = 0.0) -> Cell:
        """A new variable."""
        cell = Cell(self.code, self._allocate(VECTOR))
        cell.set(value)
        return cell

    def field(self) -> Field:
        """New scratch memory for every item."""
        self.slots += 1
        return Field(self.code, self.slots - 1)

    def _label(self) -> str:
        self._labels += 1
        return f"block{self._labels}"

    def _branch(self, flag: Flag, yes: str, no: str, then: str) -> None:
        self.code.lines += [f"br i1 {flag.name}, label %{yes}, label %{no}", f"{then}:"]

    @contextmanager
    def when(self, flag: Flag) -> Iterator[None]:
        """Run the block only if the flag holds."""
        body, after = self._label(), self._label()
        self._branch(flag, body, after, then=body)
        yield
        self.code.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def _counted(self, start: Index | int, stop: Index | int) -> Iterator[tuple[Index, str]]:
        counter = self._allocate("i64")
        head, body, after = self._label(), self._label(), self._label()
        lines = self.code.lines
        lines += [f"store i64 {integer(start)}, ptr {counter}", f"br label %{head}", f"{head}:"]
        count = Index(self.code, f"load i64, ptr {counter}")
        self._branch(count < stop, body, after, then=body)
        yield count, after
        following = count + 1
        lines += [f"store i64 {following.name}, ptr {counter}", f"br label %{head}", f"{after}:"]

    def loop(self, start: Index | int, stop: Index, *, backward: bool = False) -> Iterator[Index]:
        """For a `for` statement: its body is recorded once and runs for start <= index < stop."""
        with self._counted(start, stop) as (count, _):
            yield stop - count + start - 1 if backward else count

    @contextmanager
    def repeat(self, most: int) -> Iterator[Callable[[Flag], None]]:
        """Run the block up to `most` times. Gives a function that leaves when a flag holds."""
        with self._counted(0, most) as (_, after):

            def leave_if(flag: Flag) -> None:
                onward = self._label()
                self._branch(flag, after, onward, then=onward)

            yield leave_if

    def module(self) -> str:
        """The LLVM module, with the function `run` that loops over batches of steps."""
        return "\n".join(
            [
                f"%record = type [{self.slots} x {VECTOR}]",
                "define void @run(ptr noalias %arguments, ptr noalias %work, ptr noalias %steps,",
                "                 i64 %batches) #0 {",
                "entry:",
                *self._entry,
                "br label %start",
                "start:",
                "%batch = phi i64 [0, %entry], [%following, %finish]",
                f"%at = getelementptr {_INTEGERS}, ptr %steps, i64 %batch",
                f"%rows = load {_INTEGERS}, ptr %at, align 8",
                *self.code.lines,
                "br label %finish",
                "finish:",
                "%following = add i64 %batch, 1",
                "%more = icmp slt i64 %following, %batches",
                "br i1 %more, label %start, label %done",
                "done:",
                "ret void",
                "}",
                'attributes #0 = { nounwind "no-builtins" "no-stack-arg-probe" }',
            ]
        )
