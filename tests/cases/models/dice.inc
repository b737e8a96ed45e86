// A seeded generator, so that a failure repeats.
Dice: class = (
  public
    initialize: op (state: Integer) = { ^() };
    // From 1 to `sides`.
    roll: op (sides: Integer) Integer = {
      state = (state * 48271).modulus(2147483647);
      state.modulus(sides) + 1
    };
  property
    state: Integer;
);
Undo: class (Exception) = ();
Mismatch: class (Exception) = ();
#define CHECK(condition) if !(condition) { throw Mismatch() }
