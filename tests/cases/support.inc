// What cases share.

// These print the class, or the message, of the exception that the statement throws.
#define THROWN(statement) try { statement; Console.print("nothing") } catch thrown: Exception { Console.print(thrown.class) }
#define MESSAGE(statement) try { statement; Console.print("nothing") } catch thrown: Exception { Console.print(thrown.message) }

// Large values, in few steps.
Make: abstract class = (
  public class
    repeated: op (part: protected String; times: Integer) String = {
      if times == 0 { return String() };
      half: = Make.repeated(part, times.quotient(2));
      if times.modulus(2) == 0 { String(half, half) } else { String(half, half, part) }
    };
    power: op (base, exponent: Integer) Integer = {
      if exponent == 0 { return 1 };
      half: = Make.power(base, exponent.quotient(2));
      if exponent.modulus(2) == 0 { half * half } else { half * half * base }
    };
    // Locking an object voids the references that lead into it.
    voided: op () Object = {
      inner: = List();
      List(inner).lock();
      inner
    };
);
