// Puts a sequence and a model of it through the same random changes.
#include "dice.inc"

// Items in short lists, none of which ever becomes a tree of several levels.
Model: class = (
  public
    length: readonly Integer;
    initialize: op () = { ^(); length = 0; rows = List[List](List()) };
    add: op (position: Integer; item: Object) = {
      row: = *.locate(position);
      row.add(column, item);
      length = length + 1;
      if row.length == 512 { rows.add(rowNumber + 1, row.splice(257, nil, nil)) }
    };
    drop: op (position: Integer) Object = { length = length - 1; *.locate(position).drop(column) };
    get: op (position: Integer) Object = { *.locate(position).get(column) };
    check: op (sequence: List) = {
      walk: = sequence.iterator();
      for row: List in rows { for item: Object in row { CHECK(walk.next == item) } };
      CHECK(walk.isDone && sequence.length == length)
    };
  private
    locate: op (position: Integer) List = {
      rowNumber = 1;
      column = position;
      while column > rows[rowNumber].length && rowNumber < rows.length {
        column = column - rows[rowNumber].length;
        rowNumber = rowNumber + 1
      };
      rows[rowNumber]
    };
  property
    rows: List[List];
    rowNumber, column: Integer;
);

Trial: abstract class = (
  public
    initialize: op (sequence: List; seed: Integer) = { ^(); dice = Dice(seed); model = Model() };
    item: abstract op (number: Integer) Object;
    // Grows to the length, changes at random, and shrinks to nothing.
    run: op (length: Integer) = {
      while model.length < length { *.insert(model.length + 1) };
      repeat 3 { repeat 100 { *.change() }; *.undo(); process.wait(0) };
      model.check(sequence);
      CHECK(sequence.copy() == sequence);
      while model.length > 0 {
        count: = dice.roll(length.quotient(4)).minimum(model.length)@Integer;
        start: = dice.roll(model.length - count + 1);
        for cut: Object in sequence.splice(start, start + count, nil) { CHECK(cut == model.drop(start)) };
        *.undo();
        process.wait(0)
      };
      repeat 100 { *.insert(1) };
      model.check(sequence);
      Console.print(sequence.class, " ", sequence.length)
    };
  private
    insert: op (position: Integer) = {
      added: = *.item(dice.roll(1000000));
      sequence.add(position, added);
      model.add(position, added)
    };
    change: op () = {
      first: = dice.roll(model.length);
      second: = dice.roll(model.length);
      choice: = dice.roll(4);
      if choice == 1 { *.insert(first) };
      if choice == 2 { CHECK(sequence.drop(first) == model.drop(first)) };
      if choice == 3 { sequence.reposition(first, second); model.add(second, model.drop(first)) };
      if choice == 4 { sequence[first] = model[second]; model.add(first, model[second]); model.drop(first + 1) }
    };
    // The model sees none of this.
    undo: op () = {
      try {
        atomic {
          repeat 70 { sequence.add(1, *.item(dice.roll(1000000))) };
          sequence.splice(dice.roll(sequence.length), nil, nil);
          if dice.roll(2) == 1 { sequence.clear() };
          throw Undo()
        }
      } catch Undo { dice.roll(2) }
    };
  property
    sequence: List;
    model: Model;
    dice: Dice;
);
