/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The text formats, line by line: the forms that their writers have, and the bad lines that must be reported. */
#include "tests/support/capture_listing.h"

#define ASC "date Tue Nov 14 22:13:20 2023\nbase hex timestamps absolute\n"
#define TRC_2 ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n"
#define CSV "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
#define EIGHT "01 02 03 04 05 06 07 08"
#define EIGHT_HEX "0102030405060708"
#define SENT_LINE "(1) can0 123#1122 T\n"

static const struct example {
    const char *name;
    const char *text;
    const char *packets;
    const char *problems; /* a pattern, with * for any text */
} examples[] = {
    {"/empty/nothing", "", "", ""},
    {"/empty/blank", "\xef\xbb\xbf\r\n \n", "", ""},
    {"/unknown/prose", "LOGGER notes\ndate unknown\n; 1) check the wiring\npid 1234 [1] exited\n", "",
     "unknown format. Known *MF4*"},
    {"/unknown/canedge-packed", "Generic File\x01\x02\x22\x01....", "",
     "offset 0: the file is cut short in the middle of its header\n"},

    {"/candump/log",
     "(1.5) can0 123#11.aa T\n(-0.0000000019999999999999) a/b:c 00000123#R8_F\n(2) can0 123#" EIGHT_HEX "_9 R\n",
     "1 1.5 can0 123 sent [2]11aa\n2 -0.000000001 a/b:c 00000123 remote [15]\n3 2 can0 123 [9]" EIGHT_HEX "\n", ""},
    {"/candump/fd-and-errors", "(1) can0 123##7\n(1) can0 20000004#0004000000000000\n",
     "1 1 can0 123 fd brs esi [0]\n2 1 can0 004 error [8]0004000000000000\n", ""},
    {"/candump/not-frames",
     "Bench run\n# (1) can0 111#\n$ cansend can0 222#11\n(1) can0 333# # why\nDROPCOUNT: dropped 1 CAN frame\n"
     "(2) can0 00123#80:00:00000000#11\n",
     "1 1 can0 333 [0]\n", ""},
    {"/candump/bad-lines",
     "(1) can0 800#\n(1) can0 1234#\n(1) can0 123#1\n(1) can0 123#11zz\n(1) can0 123#" EIGHT_HEX "09\n(1x) can0 123#\n"
     "00.5) can0 123#\n(99999999999) can0 123#\n(1) can0 123#11 22\n(1) can0\n(3) can0 7FF#\n",
     "1 3 can0 7FF [0]\n",
     "line 1: *7FF*line 2: *eight hex*line 3: *two hex*line 4: *not a hex*line 5: *more than 8*line 6: the time*"
     "line 7: *no time*line 8: the time*line 9: *R or T*line 10: no interface*"},
    {"/candump/cut-fd", "(1) can0 123##0" EIGHT_HEX "09", "", "line 1: the file is cut short*offset 33*"},
    {"/candump/cut-before-direction",
     SENT_LINE SENT_LINE SENT_LINE SENT_LINE SENT_LINE SENT_LINE SENT_LINE SENT_LINE "(1) can0 123#11", NULL,
     "line 9: the file is cut short*"},
    {"/candump/screen",
     "user@rig:~$ candump -ax any\n  can0  TX B E  123  [02]  41 42   'AB'\n  can0  123   {C}  " EIGHT "\n"
     "  can0  20000040   [8]  00 00 00 00 00 00 00 00   ERRORFRAME\n\tbus-off\n<0x18eeff01> [1] 05\n"
     "  can0  123   [2]  00000001 11111110\n^C\n",
     "1 0 can0 123 fd brs esi sent [2]4142\n2 0 can0 123 [12]" EIGHT_HEX "\n3 0 can0 040 error [8]0000000000000000\n"
     "4 0 if0 18EEFF01 [1]05\n5 0 can0 123 [2]01fe\n",
     ""},
    {"/candump/screen-date",
     " (2023-11-14 22:13:20.000250)  can0  123   [1]  11\n (2023-02-30 00:00:00.0) can0 123 [0]\n",
     "1 1700000000.000250 can0 123 [1]11\n", "line 2: the time*"},
    {"/candump/screen-in-colour",
     " \x1b[1m\x1b[31mcan0\x1b[0m \xc2\xa0"
     "123 \xa0[1]  11\x1b[0m\n",
     "1 0 can0 123 [1]11\n", ""},
    {"/candump/screen-lengths", "can0 123 [2] 11\ncan0 123 [1] 11 22\ncan0 123 [9] 11\ncan0 123 [0]\n",
     "1 0 can0 123 [0]\n", "line 1: *fewer*line 2: *more*line 3: no frame has*"},

    {"/asc/events",
     ASC "0.1 CANFD Start of measurement\n0.1 CAN 1 Status:chip status error active\n0.1 1 Statistic: D 0 R 0\n"
         "0.2 1 123 TxRq d 1 11\n0.2 CANFD 1 TxRq 123 0 0 0 0\n0.2 Li 3c Rx 1 11\n0.3 2 123x Tx d D " EIGHT
         " Length = 1\n"
         "-0.5 0 Engine Rx r Length = 1 BitCount = 2 ID = 256\n",
     "1 1700000000.3 ch2 00000123 sent [13]" EIGHT_HEX "\n2 1699999999.5 ch0 100 remote [0]\n", ""},
    {"/asc/fd-lines",
     ASC "1.0 CANFD 1 Rx 123 Name 1 1 1 1 11 0 0 7000 0\n1.0 CANFD 1 Rx 123 0 0 1 1 11 0 0 0 0\n"
         "1.0 CANFD 1 Rx 123 0 0 5 0 0 0 10 0\n1.0 CANFD 1 Rx 123 0 0 1 1 11\n1.0 1 123 Rx d 9 " EIGHT " 09 0A 0B 0C\n",
     "1 1700000001.0 ch1 123 fd brs esi [1]11\n2 1700000001.0 ch1 123 [1]11\n3 1700000001.0 ch1 123 remote [5]\n"
     "4 1700000001.0 ch1 123 fd [1]11\n5 1700000001.0 ch1 123 fd [12]" EIGHT_HEX "090a0b0c\n",
     ""},
    {"/asc/decimal-and-relative",
     "base dec timestamps relative\n1.0 1 Statistic: D 0\n0,5 1 100 Rx d 2 255 16\n0.5 CANFD 1 Rx 100 0 0 1 1 10\n"
     "0.5 CANFD 1 Rx 100 0 0 2 2 7 10\n",
     "1 1.5 ch1 064 [2]ff10\n2 2.0 ch1 100 fd [1]10\n3 2.5 ch1 064 fd [2]070a\n", ""},
    {"/asc/german", "date Mit M\xe4r 1 00:00:00.5 2023\nbase hex\ttimestamps absolute\n1.0 1 1 Rx d 0\n",
     "1 1677628801.005 ch1 001 [0]\n", ""},
    {"/asc/midnight", "date Wed Mar 1 12:00:01 AM 2023\n1.0 1 1 Rx d 0\n", "1 1677628802.0 ch1 001 [0]\n", ""},
    {"/asc/unreadable-date", "date 1.3.23\nbase hex timestamps absolute\n1.0 1 1 Rx d 0\n", "1 1.0 ch1 001 [0]\n", ""},
    {"/asc/later-trigger-block", ASC "Begin TriggerBlock Tue Nov 14 22:13:30 2023\n10.0 1 1 Rx d 0\n",
     "1 1700000010.0 ch1 001 [0]\n", ""},
    {"/asc/busmaster", "date Tue Nov 14 10:13:20 pm 2023\nbase hex  no internal events logged\n80001.5 1 1 Rx d 0\n",
     "1 1700000001.5 ch1 001 [0]\n", ""},
    {"/asc/bad-lines",
     ASC "1.0 1 123 Rx d 2 11\n1.0 1 800 Rx d 0\n1.O 1 123 Rx d 0\n1.0 1 12G Rx d 0\n1.0 1 123 Zx d 0\n", "",
     "line 3: *fewer*line 4: *7FF*line 5: the time*line 6: the ID*line 7: neither Rx*"},

    {"/trc/1.0",
     ";  Start time: 14.11.2023 22:13:20.000\n 1) 5 0123 1 11\n 2) 6 FFFFFFFF 4 00 00 00 08\n 3) 7 0704 2 RTR\n",
     "1 1700000000.005 ch1 123 [1]11\n2 1700000000.007 ch1 704 remote [2]\n", ""},
    {"/trc/1.1",
     ";$FILEVERSION=1.1\n 1) 0.5 Tx 00000123 1 11\n 2) 1.0 Warng FFFFFFFF 4 00 00 00 08 BUSHEAVY\n"
     " 3) 1.5 Error 00000004 4 00 0A 08 10\n",
     "1 0.0005 ch1 00000123 sent [1]11\n2 0.0015 ch1 208 error [8]0000040a00001008\n", ""},
    {"/trc/2.0",
     ";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n1 1.0 BI 0123 Rx 12 " EIGHT " 09 0A 0B 0C\n2 2.0 ST Rx 00 00 00 08\n"
     "3 3.0 ER Rx 02 00 1A 01 02\n",
     "1 0.0010 ch1 123 fd brs esi [12]" EIGHT_HEX "090a0b0c\n2 0.0030 ch1 208 error [8]0000021a00000201\n", ""},
    {"/trc/2.1",
     TRC_2 "1 1.0 EV 1 a remark\n2 2.0 DT 2 0123 Rx - 15 " EIGHT "\n3 3.0 DT 1 18FEE300 Rx - 9 " EIGHT " 09\n",
     "1 0.0020 ch2 123 [15]" EIGHT_HEX "\n", ""},
    {"/trc/bad-lines",
     TRC_2 "1 1.0 DT 1 0123 Rx - 2 11\n2 x DT 1 0123 Rx - 0\n? 1.0 DT 1 0123 Rx - 0\n4 1.0 FD 1 0123 Rx - 9 11\n", "",
     "line 3: *fewer*line 4: the time*line 5: *its number*line 6: *does not fit*"},
    {"/trc/bad-columns", ";$FILEVERSION=2.1\n;$COLUMNS=N,O\n1 1.0\n", "", "line 2: $COLUMNS must*"},

    {"/csv/older", "Time Stamp,ID,Extended,Bus,LEN,D1,D2\n5,00000123,true,0,1,F,00,\n,,,,\n",
     "1 0.000005 ch0 00000123 [1]0f\n", ""},
    {"/csv/spreadsheet", "sep=;\n\"D2\";\"D1\";LEN;ID;Time Stamp;Extended\n2;1;2;7FF;1,5;FALSCH\n",
     "1 0.0000015 ch0 7FF [2]0102\n", ""},
    {"/csv/flags",
     "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,Flags,Bus Name\n1,1,false,Tx,0,1,11,FD "
     "BRS,\"'=a,\"\"b\"\n2,1,false,Rx,0,4,,RTR,c\n",
     "1 0.000001 =a,\"b 001 fd brs sent [1]11\n2 0.000002 c 001 remote [4]\n", ""},
    {"/csv/bad-lines",
     CSV
     "1.7E+15,1,false,Rx,0,0\n1,1.00E+05,false,Rx,0,0\n1,1,maybe,Rx,0,0\n1,1,false,Rx,0,2,11,\n#REF!,1,false,Rx,0,0\n",
     "", "line 2: the time*line 3: the ID*line 4: Extended*line 5: *fewer*line 6: the time*"},
    {"/csv/missing-column", "Time Stamp,ID,Extended,Bus,D1\n1,1,false,0,11\n", "", "line 1: the header lacks*"},
};

static void test_example(const void *data)
{
    const struct example *example = data;
    struct capture_listing listing = capture_list((const uint8_t *)example->text, strlen(example->text), "");
    if (!g_pattern_match_simple(example->problems, listing.problems->str)) {
        g_assert_cmpstr(listing.problems->str, ==, example->problems);
    }
    if (example->packets) {
        g_assert_cmpstr(listing.packets->str, ==, example->packets);
    }
    capture_listing_clear(&listing);
}

/* A power cut leaves zeros in the middle of a line, after which the logger may go on. */
static void test_zeros(void)
{
    static const char text[] = "(1) can0 123#11\0\0\0\n\0\0\0(2) can0 123#22\n\0\0";
    struct capture_listing listing = capture_list((const uint8_t *)text, sizeof text - 1, "");
    g_assert_cmpstr(listing.packets->str, ==, "1 2 can0 123 [1]22\n");
    g_assert_cmpstr(listing.problems->str, ==, "line 1: the data has a character that is not a hex digit\n");
    capture_listing_clear(&listing);
}

static void test_file_names(void)
{
    g_assert_cmpuint(capture_stem_len("a.log.gz"), ==, 1);
    g_assert_cmpuint(capture_stem_len("00000001.MF4"), ==, 8);
    g_assert_cmpuint(capture_stem_len("run.2.other"), ==, 11);
    g_assert_true(capture_has_usual_name("logs/a.pcapng.ZST"));
    g_assert_false(capture_has_usual_name("logs/a.tar.gz"));
    g_assert_false(capture_has_usual_name("a.expected.jsonl"));
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(examples); i++) {
        g_test_add_data_func(examples[i].name, &examples[i], test_example);
    }
    g_test_add_func("/candump/zeros", test_zeros);
    g_test_add_func("/names", test_file_names);
    return g_test_run();
}
