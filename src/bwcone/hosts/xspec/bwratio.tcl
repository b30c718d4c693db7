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

# Returns the user's models as a link starts with them: nothing for the unnamed one, or else "name:".
proc bwcone::models {} {
    set listed [tcloutr model]
    # XSPEC lists the unnamed model before any name in lower case.
    set models [expr {[regexp {^[a-z][^ :]*: } $listed] ? {} : {{}}}]
    foreach {- model} [regexp -all -inline {(?:^| )([^ :]+:)(?= )} $listed] {
        if {$model ni $models && ![regexp {^ratio\d+:$} $model]} {
            lappend models $model
        }
    }
    return $models
}

# Returns the name of a data group's column, its model, and the number of its first parameter.
proc bwcone::column {group} {
    variable links
    if {![string is digit -strict $group] || $group < 1 || $group > [tcloutr datagrp]} {
        return -code error "There is no data group $group: load the spectra first."
    }
    set found {}
    foreach model [models] {
        set count [tcloutr modcomp {*}[string trimright $model :]]
        # Only a failure tells that a model does not serve the group.
        for {set n 1} {$n <= $count && ![catch {tcloutr compinfo $model$n $group} info]} {incr n} {
            lassign $info name first
            if {[dict exists $links $name]} {
                lappend found $name $model $first
            }
        }
        if {[llength $found]} {
            break
        }
    }
    if {[llength $found] != 3} {
        set names [join [dict keys $links] ", "]
        return -code error "The model of data group $group must have exactly one of: $names."
    }
    return $found
}

# Defines the model ratioN, with each parameter linked to the column's of the same name.
proc bwcone::follow {group source name model first} {
    variable links
    set lines {}
    foreach offset [dict get $links $name] {
        lappend lines & [expr {$offset eq "-" ? "" : "= ${model}p[expr {$first + $offset}]"}]
    }
    eval model $source:ratio$group bwratio [join $lines]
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
    set column [column $group]
    # A fit's script may have a source for each of many spectra.
    set source [expr {max($first_source, [llength [models]]) + $group}]
    if {![set n [held $group]]} {
        set n [expr {[tcloutr datasets] + 1}]
    }
    data $group:$n $folder/$spectrum/
    response $source:$n $folder/$response
    statistic chi $n
    follow $group $source {*}$column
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
    if {$ratio > 0} {
        puts "L/L_acc = [format %.5g $ratio]"
    } else {
        puts "There is no L/L_acc: the model does not apply here, or its norm is 0."
    }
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
