/* SPDX-License-Identifier: GPL-2.0-or-later */
/* canpeel: picks the command. */
#include <errno.h>
#include <stdio.h>

#include "decoder/common/cli.h"
#include "decoder/extcap/extcap.h"
#include "os/program.h"

static int options_main(char **argv);

static const struct command {
    const char *name;
    int (*run)(char **argv);
    const char *summary;
} commands[] = {
    {"decode", decode_main, "Print what a capture, a pipe or a live interface holds"},
    {"convert", convert_main, "Write the frames of the inner buses, or the records, for other tools"},
    {"signals", signals_main, "List, tabulate or plot named values: DBC signals, ThingSet and SHV"},
    {"check", check_main, "Hold captures against their expected records and rules, for CI"},
    {"stats", stats_main, "Summarise a capture: buses, protocols, nodes, faults, response times, load"},
    {"options", options_main, "List the protocol options, which -o KEY:VALUE sets"},
};

static int options_main(char **argv)
{
    if (argv[1] != NULL && strcmp(argv[1], "--help") != 0 && strcmp(argv[1], "-h") != 0) {
        return report_usage("", "options takes no argument, such as \"%s\"", argv[1]);
    }
    const struct cp_option *option = NULL;
    for (size_t i = 0; (option = cp_option_at(i)) != NULL; i++) {
        printf("%s (default: %s)\n    %s\n", option->key,
               *option->default_value != '\0' ? option->default_value : "none", option->help);
    }
    return EXIT_OK;
}

static void print_help(FILE *stream)
{
    fputs("Usage: canpeel COMMAND [OPTION...] FILE...\n"
          "\n"
          "Decodes CANmod.router and MACH gateway tunnels, and the ThingSet and SHV traffic\n"
          "on any CAN bus inside or outside them.\n"
          "\n"
          "Commands:\n",
          stream);
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++) {
        fprintf(stream, "  %-9s%s\n", commands[i].name, commands[i].summary);
    }
    fputs("\n"
          "Examples:\n"
          "  canpeel stats capture.pcapng\n"
          "  canpeel decode --proto thingset capture.pcapng\n"
          "  canpeel convert logs/ --out-dir plain/\n"
          "  canpeel signals --dbc truck.dbc -s 'EEC1.*' -w engine.svg drive.mf4\n"
          "  canpeel check captures/\n"
          "\n"
          "'canpeel COMMAND --help' tells more, and 'canpeel --version' gives the version.\n",
          stream);
}

static const struct command *find_command(const char *name)
{
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++) {
        if (strcmp(name, commands[i].name) == 0) {
            return &commands[i];
        }
    }
    return NULL;
}

static int run(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_TROUBLE;
    }
    const char *word = argv[1];
    if (strcmp(word, "--version") == 0 || strcmp(word, "-V") == 0) {
        puts("canpeel " CANPEEL_VERSION);
        return EXIT_OK;
    }
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0) {
        const struct command *topic = argc > 2 ? find_command(argv[2]) : NULL;
        if (topic != NULL) {
            return topic->run((char *[]){argv[2], "--help", NULL});
        }
        print_help(stdout);
        return EXIT_OK;
    }
    if (extcap_is_call(word)) {
        return extcap_main(argv);
    }
    const struct command *command = find_command(word);
    if (command != NULL) {
        return command->run(argv + 1);
    }
    if (g_file_test(word, G_FILE_TEST_IS_REGULAR)) {
        return report_usage("", "a command comes first, as in: canpeel decode %s", word);
    }
    return report_usage("", "no command is called \"%s\"", word);
}

int main(G_GNUC_UNUSED int argc, char **argv)
{
    char **words = program_start(argv);
    const int status = run((int)g_strv_length(words), words);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        if (errno != EPIPE) {
            report_error("standard output: %s", g_strerror(errno));
        }
        return EXIT_TROUBLE;
    }
    return status;
}
