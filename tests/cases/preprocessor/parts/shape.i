#ifndef SHAPE
#define SHAPE
#include "sides.i"
Shape: class = ( public sides: op () Integer = { SIDES }; );
#endif
