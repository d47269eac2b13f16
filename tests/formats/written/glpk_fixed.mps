* Problem:    plan
* Class:      MIP
* Rows:       5
* Columns:    8 (2 integer, 1 binary)
* Non-zeros:  13
* Format:     Fixed MPS
*
NAME          plan
ROWS
 N  R0000000
 L  cap
 G  bounds
 E  band
 E  link
 L  top
COLUMNS
    C0000001  R0000000            -3   band                 1
    C0000001  bounds            -0.1   cap                  2
    free      R0000000           1.5   bounds               1
    end       R0000000  -0.333333333   band                 1
    M0000001  'MARKER'                 'INTORG'
    bin       R0000000            -4   top                  2
    bin       cap                  1
    st        R0000000            -2   top                  1
    st        link                 1   cap                  3
    M0000002  'MARKER'                 'INTEND'
    e1        R0000000  1.0000000E-3   link                 1
    e1        band                -1
    RHS       R0000000            -1   cap                  1
    unused    cap                  0   $ empty column
RHS
    RHS1      R0000000            -7   cap               20.5
    RHS1      bounds              -4   band                 1
    RHS1      link                 3   top                  8
RANGES
    RNG1      band                 5
BOUNDS
 FR BND1      free    
 MI BND1      end     
 UP BND1      end                 -2
 UP BND1      bin                  1
 PL BND1      st      
 LO BND1      e1                  -3
 UP BND1      e1                7.25
 FX BND1      RHS                2.5
 LO BND1      unused               1
 UP BND1      unused               4
ENDATA
