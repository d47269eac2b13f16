OBJSENSE
 MAX
NAME          plan
ROWS
 N  OBJ
 L  cap_up
 G  bounds
 G  band
 L  band_up
 E  link
 L  top_up
COLUMNS
    RHS       cap_up     1.000000000000e+00
    RHS       OBJ        1.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    bin       cap_up     1.000000000000e+00
    bin       top_up     2.000000000000e+00
    bin       OBJ        4.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    e1        band      -1.000000000000e+00
    e1        band_up   -1.000000000000e+00
    e1        link       1.000000000000e+00
    e1        OBJ       -1.000000000000e-03
    end       band       1.000000000000e+00
    end       band_up    1.000000000000e+00
    end       OBJ        3.333333333333e-01
    free      bounds     1.000000000000e+00
    free      OBJ       -1.500000000000e+00
    ship(1,2)  cap_up     2.000000000000e+00
    ship(1,2)  bounds    -1.000000000000e-01
    ship(1,2)  band       1.000000000000e+00
    ship(1,2)  band_up    1.000000000000e+00
    ship(1,2)  OBJ        3.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    st        cap_up     3.000000000000e+00
    st        link       1.000000000000e+00
    st        top_up     1.000000000000e+00
    st        OBJ        2.000000000000e+00
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       cap_up     2.050000000000e+01
    RHS       bounds    -4.000000000000e+00
    RHS       band       1.000000000000e+00
    RHS       band_up    6.000000000000e+00
    RHS       link       3.000000000000e+00
    RHS       top_up     8.000000000000e+00
BOUNDS
 FX BND       RHS        2.500000000000e+00
 BV BND       bin     
 LO BND       e1        -3.000000000000e+00
 UP BND       e1         7.250000000000e+00
 MI BND       end     
 UP BND       end       -2.000000000000e+00
 FR BND       free    
 LO BND       st         0.000000000000e+00
ENDATA
