# The commands behind read-ratio.xcm and hold-ratio.xcm. Each takes a data group, by default 1.

namespace eval bwcone {
    variable folder [file dirname [file normalize [info script]]]
}

# Runs commands without XSPEC's chatter. It says why they failed, as XSPEC does not in a script.
proc bwcone::quietly {commands} {
    set before [tcloutr chatter]
    chatter 0 0
    set failed [catch {uplevel 1 $commands} reason]
    chatter {*}$before
    if {$failed} {
        puts stderr "bwcone: cannot use bwratio. $reason"
        return -code error
    }
}

# Returns the name of the model's column, and the number of its first parameter in a data group.
proc bwcone::column {group} {
    variable links
    if {![string is digit -strict $group] || $group < 1 || $group > [tcloutr datagrp]} {
        return -code error "There is no data group $group: load the spectra first."
    }
    set found {}
    for {set component 1} {$component <= [tcloutr modcomp]} {incr component} {
        lassign [tcloutr compinfo $component $group] name first
        if {[dict exists $links $name]} {
            lappend found $name $first
        }
    }
    if {[llength $found] != 2} {
        set names [join [dict keys $links] ", "]
        return -code error "The unnamed model must have exactly one of: $names."
    }
    return $found
}

# Defines the model ratioN, with each parameter linked to the column's of the same name.
proc bwcone::follow {group} {
    variable links
    variable first_source
    lassign [column $group] name first
    set lines {}
    foreach offset [dict get $links $name] {
        lappend lines & [expr {$offset eq "-" ? "" : "= p[expr {$first + $offset}]"}]
    }
    eval model [expr {$first_source + $group}]:ratio$group bwratio [join $lines]
}

# Returns the number of the spectrum that holds a data group's ratio, or 0.
proc bwcone::held {group} {
    variable spectrum
    for {set n 1} {$n <= [tcloutr datasets]} {incr n} {
        if {[file tail [tcloutr filename $n]] eq $spectrum && [tcloutr datagrp $n] == $group} {
            return $n
        }
    }
    return 0
}

# Loads the one-channel spectrum with its model, and returns its number.
proc bwcone::hold {group} {
    variable folder
    variable spectrum
    variable response
    variable first_source
    column $group
    if {![set n [held $group]]} {
        set n [expr {[tcloutr datasets] + 1}]
    }
    data $group:$n $folder/$spectrum/
    response [expr {$first_source + $group}]:$n $folder/$response
    statistic chi $n
    follow $group
    return $n
}

proc bwcone::release {group} {
    if {[set n [held $group]]} {
        model ratio$group none
        data $n none/
    }
}

proc read_ratio {{group 1}} {
    bwcone::quietly {
        set held [bwcone::held $group]
        set ratio [lindex [tcloutr rate [expr {$held ? $held : [bwcone::hold $group]}]] 2]
        if {!$held} {
            bwcone::release $group
        }
    }
    puts "L/L_acc = [format %.5g $ratio]"
}

proc hold_ratio {{group 1}} {
    bwcone::quietly {
        set n [bwcone::hold $group]
    }
    lassign [tcloutr rate $n] ratio error
    puts "Spectrum $n holds L/L_acc at [format %g $ratio] +/- [format %g $error]"
    read_ratio $group
}

proc release_ratio {{group 1}} {
    bwcone::quietly {
        bwcone::release $group
    }
}

dict set bwcone::links bwcone {0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 - - - 25}
dict set bwcone::links bwsigma {- - - 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 0 1 2 25}
dict set bwcone::links bwpulse {0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 - - - 35}
set bwcone::first_source 10
set bwcone::spectrum bwratio.pha
set bwcone::response bwratio.rsp
