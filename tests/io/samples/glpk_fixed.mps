* Problem:    m
* Class:      MIP
* Rows:       5
* Columns:    6 (2 integer, 1 binary)
* Non-zeros:  12
* Format:     Fixed MPS
*
NAME          m
ROWS
 N  o
 E  r
 E  e
 L  g
 L  empty
COLUMNS
    x[2]      o                    2   r                    1
    x[1]      o                    3   r                    1
    x[1]      e                 -0.5
    f         o                   -1   e                    1
    n         o                    1
    M0000001  'MARKER'                 'INTORG'
    k         o                    1   g                    2
    b         o                    1   g                    1
    M0000002  'MARKER'                 'INTEND'
RHS
    RHS1      r                    1   e                   -3
    RHS1      g                    7   empty                1
RANGES
    RNG1      r                    5
BOUNDS
 UP BND1      x[2]                 4
 UP BND1      x[1]                 4
 FR BND1      f       
 MI BND1      n       
 UP BND1      n                   -1
 UP BND1      k                    9
 UP BND1      b                    1
ENDATA
