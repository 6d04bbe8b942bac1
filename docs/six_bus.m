function mpc = six_bus
% Synthetic: cheap plant in the north (buses 1 to 3) serves a city in the south (4 to 6) over two lines.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3   0 0 0 0 1 1 0 220 1 1.1 0.9;
    2 2  60 0 0 0 1 1 0 220 1 1.1 0.9;
    3 1  90 0 0 0 1 1 0 220 1 1.1 0.9;
    4 2 120 0 0 0 1 1 0 220 1 1.1 0.9;
    5 1 220 0 0 0 1 1 0 220 1 1.1 0.9;
    6 2  80 0 0 0 1 1 0 220 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 0 0 1 100 1 320 0;
    2 0 0 0 0 1 100 1 300 0;
    4 0 0 0 0 1 100 1 260 0;
    6 0 0 0 0 1 100 1 240 0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1 2 0 0.05 0  0 0 0 0 0 1 -360 360;
    1 3 0 0.05 0  0 0 0 0 0 1 -360 360;
    2 3 0 0.05 0  0 0 0 0 0 1 -360 360;
    2 4 0 0.20 0 60 0 0 0 0 1 -360 360;
    3 5 0 0.20 0 60 0 0 0 0 1 -360 360;
    4 5 0 0.05 0  0 0 0 0 0 1 -360 360;
    4 6 0 0.05 0  0 0 0 0 0 1 -360 360;
    5 6 0 0.05 0  0 0 0 0 0 1 -360 360;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2 0 0 3 0.02 10 0;
    2 0 0 3 0.02 12 0;
    2 0 0 3 0.04 24 0;
    2 0 0 3 0.04 26 0;
];
