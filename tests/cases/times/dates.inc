#include "../support.inc"
Date: class (CalendarTime) = (
  public
    initialize: op (y, m, d, h, n, s: Integer|Nil) = {
      ^();
      *.year = y; *.month = m; *.day = d; *.hour = h; *.minute = n; *.second = s
    };
  class
    show: op (it: CalendarTime) = {
      Console.print(it.year, "-", it.month, "-", it.day, " ", it.hour, ":", it.minute, ":", it.second, " ", it.dayOfWeek, " ", it.dayOfYear)
    };
);
